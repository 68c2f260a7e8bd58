//! A generator whose rows are spread over a team: how transitions get to their targets, and how it is gathered.

use super::{Exit, Generator};
use crate::{
    numeric::vector::counting_sort,
    source::Result,
    team::{Address, BATCH, Halo, Team},
};

/// What a transition takes when a chain is gathered and solved, at most.
const GATHERED_BYTES: usize = 200;

/// A transition between two members.
#[derive(Clone, Copy)]
pub struct Crossing {
    pub from: u32,
    pub to: u32,
    pub rate: f64,
}

impl Crossing {
    fn encoded(self) -> [u64; 2] {
        [u64::from(self.from) << 32 | u64::from(self.to), self.rate.to_bits()]
    }

    fn decoded([ends, rate]: [u64; 2]) -> Self {
        Self { from: (ends >> 32) as u32, to: ends as u32, rate: f64::from_bits(rate) }
    }
}

/// Sends transitions, in the order of their sources, to the owners of their targets. Those that come in are
/// `received` with stand-ins for their sources, which are numbered from `first`.
pub fn hand_over(
    team: &Team,
    abroad: &[Address],
    leaving: impl Iterator<Item = Crossing>,
    first: usize,
    mut receive: impl FnMut(Crossing),
) -> Halo {
    let (mut leaving, mut stand_ins) = (leaving.fuse(), first as u32..);
    let [mut lent, mut borrowed] = [(); 2].map(|()| vec![Vec::new(); team.size()]);
    let mut last_sources = vec![None; team.size()];
    loop {
        let mut outgoing = vec![Vec::new(); team.size()];
        for crossing in leaving.by_ref().take(BATCH) {
            let target = abroad[crossing.to as usize];
            outgoing[target.rank()].push(Crossing { to: target.index(), ..crossing }.encoded());
            if lent[target.rank()].last() != Some(&crossing.from) {
                lent[target.rank()].push(crossing.from);
            }
        }
        if !team.any(outgoing.iter().any(|batch| !batch.is_empty())) {
            return Halo { team: team.clone(), lent, borrowed };
        }
        for (rank, incoming) in team.exchange(&outgoing).into_iter().enumerate() {
            for crossing in incoming.into_iter().map(Crossing::decoded) {
                if last_sources[rank].replace(crossing.from) != Some(crossing.from) {
                    borrowed[rank].extend(stand_ins.next());
                }
                receive(Crossing { from: borrowed[rank][borrowed[rank].len() - 1], ..crossing });
            }
        }
    }
}

impl Generator {
    /// The whole chain, for a method that needs it in one place. `None` if it is too large for that.
    pub fn gathered(&self) -> Result<Option<Self>> {
        let (team, rows) = (self.team(), self.all_rows);
        if (self.transitions + rows).saturating_mul(GATHERED_BYTES) > team.memory().min(GATHERED_BYTES << 30) {
            return Ok(None);
        }
        let numbers = self.with_borrowed(Vec::from_iter(team.place(self.rows).map(|row| row as u32)));
        let mut own = Vec::new();
        (0..self.rows).for_each(|row| {
            self.for_each_inflow(row, |from, rate| {
                own.push(Crossing { from: numbers[from], to: numbers[row], rate }.encoded())
            })
        });
        self.for_each_exit(|row, sink, rate| {
            own.push(Crossing { from: numbers[row], to: (rows + sink) as u32, rate }.encoded())
        });
        let all = team.concat(own);
        let (starts, sorted) = counting_sort(rows, || all.iter().map(|&it| (Crossing::decoded(it).from as usize, it)));
        let whole = Self::build(rows, self.sinks, |row, rates| {
            for Crossing { to, rate, .. } in
                sorted[starts[row] as usize..starts[row + 1] as usize].iter().copied().map(Crossing::decoded)
            {
                rates.add((to as usize).checked_sub(rows).map_or(Exit::Row(to as usize), Exit::Sink), rate);
            }
        });
        whole.map(Some)
    }

    /// This member's part of a value for each row of the whole chain.
    pub fn own_part(&self, whole: &[f64]) -> Vec<f64> {
        whole[self.team().place(self.rows)].to_vec()
    }
}
