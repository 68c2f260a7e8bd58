//! Turns transitions listed by source into diagonals listed by target.

use hashbrown::DefaultHashBuilder;
use indexmap::IndexSet;
use rayon::prelude::*;

use super::{
    Exit, Generator, SEGMENT,
    kernel::{Diagonal, Kernel, LANES, Segment},
    shared::{self, Crossing},
};
use crate::{
    numeric::vector::{counting_sort, each},
    source::{Diagnostic, Result},
    team::{Address, Halo, Team},
};

const BLOCKS: usize = SEGMENT / LANES;

/// Rates by their bits, numbered as they are met.
type Rates = IndexSet<u64, DefaultHashBuilder>;

impl Generator {
    /// `transitions` lists those of one row. Loops are ignored, and parallel transitions add up.
    pub fn build(rows: usize, sinks: usize, transitions: impl Fn(usize, &mut Collector) + Sync) -> Result<Self> {
        Self::build_shared(&Team::ALONE, rows, &[], sinks, transitions)
    }

    /// Likewise in a team, where the rows past the own ones are those `abroad`.
    pub fn build_shared(
        team: &Team,
        rows: usize,
        abroad: &[Address],
        sinks: usize,
        transitions: impl Fn(usize, &mut Collector) + Sync,
    ) -> Result<Self> {
        let mut out = vec![0.0; rows.next_multiple_of(LANES)];
        let count = rows.div_ceil(SEGMENT);
        let mut parts = each(out.par_chunks_mut(SEGMENT).enumerate(), |(number, out)| {
            let mut collector = Collector::new(out.len(), rows, sinks);
            for (row, out) in (number * SEGMENT..rows).zip(out) {
                (collector.row, collector.out) = (row, 0.0);
                transitions(row, &mut collector);
                *out = collector.out;
            }
            collector.finish(count)
        });
        if team.any(!out.iter().all(|rate| rate.is_finite())) {
            return Err(Diagnostic::new("the rates out of one state add up to more than a number can hold").no_answer());
        }
        let mut halo = Halo::default();
        if team.is_shared() {
            let mut collector = Collector::new(SEGMENT, rows, 0);
            let leaving = parts.iter_mut().flat_map(|part| std::mem::take(&mut part.leaving));
            halo = shared::hand_over(team, abroad, leaving, out.len(), |Crossing { from, to, rate }| {
                collector.row = from as usize;
                collector.add(Exit::Row(to as usize), rate);
            });
            parts.push(collector.finish(count));
        }
        let segments = each((0..count).into_par_iter(), |number| {
            gather(&parts, number, (out.len() - number * SEGMENT).min(SEGMENT) / LANES)
        });
        let most_rates = segments.iter().map(|it| it.rates.len()).chain(parts.iter().map(|it| it.rates.len())).max();
        if team.any(most_rates > Some(Diagonal::CODES)) {
            return Err(Diagnostic::new("the chain is past the limit of 16 million distinct rates").too_large());
        }
        let (all_rows, transitions) = (team.count(rows), team.count(segments.iter().map(|it| it.transitions).sum()));
        let cost = team.sum(segments.iter().map(Segment::cost).sum());
        Ok(Self { rows, sinks, out, segments, kernel: Kernel::best(), halo, all_rows, transitions, cost })
    }
}

/// Takes the transitions of one segment's rows, and merges those that run side by side.
pub struct Collector {
    row: usize,
    own_rows: usize,
    leaving: Vec<Crossing>,
    out: f64,
    /// A direct-mapped cache of the diagonals that may still grow.
    open: Vec<Open>,
    closed: Vec<(u32, Diagonal)>,
    exits: Vec<Vec<Diagonal>>,
    rates: Rates,
}

#[derive(Clone, Copy, Default)]
struct Open {
    rate: u64,
    block: u32,
    diagonal: Diagonal,
}

impl Collector {
    fn new(rows: usize, own_rows: usize, sinks: usize) -> Self {
        let open = vec![Open::default(); (8 * rows).next_power_of_two().min(1024)];
        Self {
            row: 0,
            own_rows,
            leaving: Vec::new(),
            out: 0.0,
            open,
            closed: Vec::new(),
            exits: vec![Vec::new(); sinks],
            rates: Rates::default(),
        }
    }

    #[inline]
    pub fn add(&mut self, exit: Exit, rate: f64) {
        match exit {
            Exit::Row(target) if target == self.row => return,
            Exit::Row(target) if target >= self.own_rows => {
                self.leaving.push(Crossing { from: self.row as u32, to: (target - self.own_rows) as u32, rate })
            }
            Exit::Row(target) => self.add_between_rows(target, rate.to_bits()),
            Exit::Sink(sink) => self.add_to_sink(sink, rate.to_bits()),
        }
        self.out += rate;
    }

    #[inline]
    fn add_between_rows(&mut self, target: usize, rate: u64) {
        let (block, lane) = ((target / LANES) as u32, target % LANES);
        let key = (target.wrapping_sub(self.row) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ rate;
        let slot = (key.wrapping_mul(0xd6e8_feb8_6659_fd93) >> 54) as usize & (self.open.len() - 1);
        let open = &mut self.open[slot];
        let is_same_rate = open.rate == rate && !open.diagonal.is_empty();
        if is_same_rate && open.block == block && open.diagonal.extend(self.row, lane) {
            return;
        }
        if !open.diagonal.is_empty() {
            self.closed.push((open.block, open.diagonal));
        }
        let code = if is_same_rate { open.diagonal.code() } else { self.rates.insert_full(rate).0 };
        *open = Open { rate, block, diagonal: Diagonal::new(self.row, lane, code) };
    }

    fn add_to_sink(&mut self, sink: usize, rate: u64) {
        let (row, code) = (self.row % SEGMENT, self.rates.insert_full(rate).0);
        let mut recent = self.exits[sink].iter_mut().rev().take(4);
        if !recent.any(|diagonal| diagonal.code() == code && diagonal.extend(row, row % LANES)) {
            self.exits[sink].push(Diagonal::new(row, row % LANES, code));
        }
    }

    fn finish(mut self, segments: usize) -> Part {
        self.closed.extend(self.open.iter().filter(|it| !it.diagonal.is_empty()).map(|it| (it.block, it.diagonal)));
        let (starts, diagonals) =
            counting_sort(segments, || self.closed.iter().map(|&it| (it.0 as usize / BLOCKS, it)));
        Part { starts, diagonals, leaving: self.leaving, exits: self.exits, rates: self.rates.into_iter().collect() }
    }
}

/// The diagonals that leave one segment, with their blocks, by the segment that they enter.
struct Part {
    starts: Vec<u32>,
    leaving: Vec<Crossing>,
    diagonals: Vec<(u32, Diagonal)>,
    exits: Vec<Vec<Diagonal>>,
    rates: Vec<u64>,
}

fn gather(parts: &[Part], number: usize, blocks: usize) -> Segment {
    let share = |part: usize| {
        &parts[part].diagonals[parts[part].starts[number] as usize..parts[part].starts[number + 1] as usize]
    };
    let feeders: Vec<usize> = (0..parts.len()).filter(|&part| part == number || !share(part).is_empty()).collect();
    let mut rates = Rates::default();
    let mut recode = |part: usize, it: Diagonal| it.with_code(rates.insert_full(parts[part].rates[it.code()]).0);

    let entering = feeders.iter().flat_map(|&part| share(part).iter().map(move |&(block, it)| (part, block, it)));
    let entering: Vec<_> = entering.map(|(part, block, it)| (block as usize % BLOCKS, recode(part, it))).collect();
    let (starts, diagonals) = counting_sort(blocks, || entering.iter().copied());
    let exits = parts[number].exits.iter().map(|all| all.iter().map(|&it| recode(number, it)).collect()).collect();
    let transitions = diagonals.iter().map(|diagonal| diagonal.len()).sum();
    let rates = rates.into_iter().map(f64::from_bits).collect();
    Segment { first: number * SEGMENT, starts, diagonals, rates, exits, feeders, transitions }
}
