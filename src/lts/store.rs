//! The set of states found so far, which numbers new ones in the same order on any number of threads.

use hashbrown::{HashTable, hash_table::Entry};
use rayon::prelude::*;

use super::{LabelId, StateId, layout::Width};

/// Each is filled by one thread at a time.
const SHARDS: usize = 32;
/// Marks a number as that of a candidate, not yet of a state.
const CANDIDATE: u32 = 1 << 31;

pub struct Store {
    pub packed: Vec<u64>,
    /// Bare indices into `packed`.
    shards: Vec<HashTable<u32>>,
}

/// The successors that one task has found.
#[derive(Default)]
pub struct Found {
    /// Final once the store has admitted the candidates.
    pub targets: Vec<StateId>,
    /// The successors that the store did not hold, each once.
    candidates: Vec<u64>,
    index: HashTable<u32>,
    by_shard: [Vec<u32>; SHARDS],
}

/// Where each kind of move last led. From the next state it often leads to the next target, which spares a look-up.
struct Trail([u32; 256]);

impl Trail {
    fn new() -> Self {
        Self([0; 256])
    }

    #[inline]
    fn of(&mut self, label: LabelId) -> &mut u32 {
        &mut self.0[label.index() % 256]
    }
}

/// Whether `state` comes just after the one at `index`.
#[inline]
fn follows<W: Width>(width: W, states: &[u64], index: u32, state: &[u64]) -> bool {
    let next = index as usize + 1;
    next * width.words() < states.len() && width.same(width.nth(states, next), state)
}

/// hashbrown uses the lowest bits of a hash and the highest seven.
#[inline]
fn shard_of(hash: u64) -> usize {
    (hash >> 40) as usize % SHARDS
}

impl Found {
    pub fn clear(&mut self) {
        self.targets.clear();
        self.candidates.clear();
        self.index.clear();
        self.by_shard.iter_mut().for_each(Vec::clear);
    }
}

impl Store {
    pub fn new<W: Width>(width: W, packed: Vec<u64>) -> Self {
        let mut shards = vec![HashTable::new(); SHARDS];
        let hash_of = |index: &u32| width.hash(width.nth(&packed, *index as usize));
        for index in 0..(packed.len() / width.words()) as u32 {
            let hash = hash_of(&index);
            shards[shard_of(hash)].insert_unique(hash, index, hash_of);
        }
        Self { packed, shards }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.packed[..]) + self.shards.iter().map(HashTable::allocation_size).sum::<usize>()
    }

    /// The number of a state, which is added if it is new.
    #[inline]
    pub fn insert<W: Width>(&mut self, width: W, state: &[u64]) -> StateId {
        let hash = width.hash(state);
        StateId(intern(width, &mut self.shards[shard_of(hash)], &mut self.packed, state, hash).0)
    }

    /// Likewise for many successors.
    #[inline]
    pub fn insert_all<W: Width>(&mut self, width: W, successors: &[u64], labels: &[LabelId], found: &mut Found) {
        let mut trail = Trail::new();
        found.targets.extend(successors.chunks_exact(width.words()).zip(labels).map(|(state, &label)| {
            let last = trail.of(label);
            *last = if follows(width, &self.packed, *last, state) { *last + 1 } else { self.insert(width, state).0 };
            StateId(*last)
        }));
    }

    /// Looks the successors up without changing the store, so that many threads can.
    #[inline]
    pub fn find_all<W: Width>(&self, width: W, successors: &[u64], labels: &[LabelId], found: &mut Found) {
        let (Found { targets, candidates, index, by_shard }, mut trail) = (found, Trail::new());
        targets.extend(successors.chunks_exact(width.words()).zip(labels).map(|(state, &label)| {
            let last = trail.of(label);
            let among = if *last & CANDIDATE == 0 { &self.packed } else { &*candidates };
            *last = if follows(width, among, *last & !CANDIDATE, state) {
                *last + 1
            } else {
                let hash = width.hash(state);
                let is_it = |index: &u32| width.same(width.nth(&self.packed, *index as usize), state);
                self.shards[shard_of(hash)].find(hash, is_it).copied().unwrap_or_else(|| {
                    let (candidate, is_new) = intern(width, index, candidates, state, hash);
                    if is_new {
                        by_shard[shard_of(hash)].push(candidate);
                    }
                    CANDIDATE | candidate
                })
            };
            StateId(*last)
        }));
    }

    /// Adds the candidates of all tasks, numbered as if one thread had met them in order.
    pub fn admit<W: Width>(&mut self, width: W, tasks: &mut [&mut Found]) {
        let (mut candidates, mut offsets) = (Vec::new(), Vec::new());
        for task in tasks.iter() {
            offsets.push((candidates.len() / width.words()) as u32);
            candidates.extend_from_slice(&task.candidates);
        }
        let packed = &self.packed;
        let state_of = |entry: u32| match entry & CANDIDATE {
            0 => width.nth(packed, entry as usize),
            _ => width.nth(&candidates, (entry ^ CANDIDATE) as usize),
        };
        // Each shard enters its candidates, and lists for each the first one that is the same state.
        let originals: Vec<Vec<[u32; 2]>> = (self.shards.par_iter_mut().enumerate())
            .map(|(number, shard)| {
                let own = tasks
                    .iter()
                    .zip(&offsets)
                    .flat_map(|(task, offset)| task.by_shard[number].iter().map(move |own| offset + own));
                let enter = |candidate: u32| {
                    let state = state_of(CANDIDATE | candidate);
                    let is_it = |entry: &u32| entry & CANDIDATE != 0 && width.same(state_of(*entry), state);
                    let entry = shard.entry(width.hash(state), is_it, |entry| width.hash(state_of(*entry)));
                    [candidate, entry.or_insert(CANDIDATE | candidate).get() ^ CANDIDATE]
                };
                own.map(enter).collect()
            })
            .collect();

        let mut numbers = vec![0; candidates.len() / width.words()];
        originals.iter().flatten().for_each(|&[candidate, original]| numbers[candidate as usize] = original);
        for candidate in 0..numbers.len() {
            let original = numbers[candidate] as usize;
            numbers[candidate] =
                if original == candidate { (self.packed.len() / width.words()) as u32 } else { numbers[original] };
            if original == candidate {
                self.packed.extend_from_slice(width.nth(&candidates, candidate));
            }
        }

        let renumber_shards = || {
            self.shards.par_iter_mut().zip(&originals).for_each(|(shard, originals)| {
                for &[candidate, _] in originals.iter().filter(|[candidate, original]| candidate == original) {
                    let hash = width.hash(width.nth(&candidates, candidate as usize));
                    let entry = shard.find_mut(hash, |entry| *entry == CANDIDATE | candidate);
                    *entry.expect("it was entered above") = numbers[candidate as usize];
                }
            });
        };
        let renumber_targets = || {
            tasks.par_iter_mut().zip(&offsets).for_each(|(task, offset)| {
                for target in task.targets.iter_mut().filter(|target| target.0 & CANDIDATE != 0) {
                    target.0 = numbers[(offset + (target.0 ^ CANDIDATE)) as usize];
                }
            });
        };
        rayon::join(renumber_shards, renumber_targets);
    }
}

/// The index of `state` among `states`, and whether it had to be added.
#[inline]
fn intern<W: Width>(
    width: W,
    index: &mut HashTable<u32>,
    states: &mut Vec<u64>,
    state: &[u64],
    hash: u64,
) -> (u32, bool) {
    let stored = |index: &u32| width.nth(states, *index as usize);
    match index.entry(hash, |index| width.same(stored(index), state), |index| width.hash(stored(index))) {
        Entry::Occupied(entry) => (*entry.get(), false),
        Entry::Vacant(entry) => {
            let number = (states.len() / width.words()) as u32;
            entry.insert(number);
            states.extend_from_slice(&state[..width.words()]);
            (number, true)
        }
    }
}
