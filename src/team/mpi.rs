//! The team of an MPI job.

use std::sync::Arc;

use mpi::{
    Count, Threading,
    datatype::{Partition, PartitionMut},
    environment::Universe,
    topology::SimpleCommunicator,
    traits::{Communicator, CommunicatorCollectives},
};

use super::{Membership, Team, Transport};

/// Launchers set one of these. Without a launcher, MPI is left alone.
const LAUNCHERS: [&str; 4] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_RANK", "PMI_RANK"];
const LEAST_STATES: usize = 1 << 16;

/// MPI is finalised when this is dropped.
pub struct Session(Option<Universe>);

struct World;

pub fn join() -> Option<(Session, Team)> {
    LAUNCHERS.into_iter().find_map(std::env::var_os)?;
    // Calls come from the threads of a pool, but one at a time.
    let (universe, _) = mpi::initialize_with_threading(Threading::Serialized)?;
    let (rank, size) = (universe.world().rank() as usize, universe.world().size() as usize);
    let neighbours = universe.world().split_shared(0).size() as usize;
    let least_states = std::env::var("IPC_SHARE_FROM").ok().and_then(|text| text.parse().ok()).unwrap_or(LEAST_STATES);
    let team = |least_states| {
        Team(
            (size > 1)
                .then(|| Arc::new(Membership { transport: Box::new(World), rank, size, neighbours, least_states })),
        )
    };
    Some((Session(Some(universe)), team(team(0).each(least_states)[0])))
}

impl Drop for Session {
    fn drop(&mut self) {
        // The others would wait for ever for a rank that has panicked.
        if let Some(universe) = self.0.take().filter(|_| std::thread::panicking()) {
            universe.world().abort(101);
        }
    }
}

impl Transport for World {
    /// MPI counts in 32 bits, so long messages go in rounds.
    fn exchange(&self, outgoing: &[&[u8]]) -> Vec<Vec<u8>> {
        let (world, piece) = (SimpleCommunicator::world(), (1 << 30) / outgoing.len());
        let longest = outgoing.iter().map(|message| message.len()).max().unwrap_or(0);
        let notices: Vec<usize> = outgoing.iter().flat_map(|message| [message.len(), longest]).collect();
        let mut heard = vec![0; notices.len()];
        world.all_to_all_into(&notices[..], &mut heard[..]);

        let (heard, mut incoming) = (heard.as_chunks::<2>().0, vec![Vec::new(); outgoing.len()]);
        for first in (0..heard.iter().map(|[_, longest]| *longest).max().unwrap_or(0)).step_by(piece) {
            let part = |length: usize| first.min(length)..(first + piece).min(length);
            // Each buffer has a spare byte: an empty one lies at address 1, which Open MPI takes for `MPI_IN_PLACE`.
            let sent =
                Vec::from_iter(outgoing.iter().map(|message| &message[part(message.len())]).chain([&[0][..]])).concat();
            let (sent_counts, sent_starts) = layout(outgoing.iter().map(|message| part(message.len()).len()));
            let (counts, starts) = layout(heard.iter().map(|&[length, _]| part(length).len()));
            let mut received = vec![0_u8; counts.iter().sum::<Count>() as usize + 1];
            let into = &mut PartitionMut::new(&mut received[..], &counts[..], &starts[..]);
            world.all_to_all_varcount_into(&Partition::new(&sent[..], sent_counts, sent_starts), into);
            for ((message, &start), &count) in incoming.iter_mut().zip(&starts).zip(&counts) {
                message.extend_from_slice(&received[start as usize..][..count as usize]);
            }
        }
        incoming
    }
}

/// The lengths, and where each starts.
fn layout(lengths: impl Iterator<Item = usize>) -> (Vec<Count>, Vec<Count>) {
    lengths.scan(0, |start, length| Some((length as Count, std::mem::replace(start, *start + length as Count)))).unzip()
}
