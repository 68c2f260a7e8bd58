//! Which states lead to which, without recursion.

use super::{Graph, Lts, StateId};

/// The states that a search has found.
pub struct Frontier {
    found: Vec<bool>,
    current: StateId,
    behind: Vec<StateId>,
}

impl Frontier {
    #[inline]
    pub fn reach(&mut self, state: StateId) {
        if !std::mem::replace(&mut self.found[state.index()], true) && state < self.current {
            self.behind.push(state);
        }
    }
}

/// The states that can be reached from `seeds`. `expand` is called once for each, and names its successors.
fn reachable(
    states: usize,
    seeds: impl IntoIterator<Item = StateId>,
    mut expand: impl FnMut(StateId, &mut Frontier),
) -> Vec<bool> {
    let mut frontier = Frontier { found: vec![false; states], current: StateId::INITIAL, behind: Vec::new() };
    seeds.into_iter().for_each(|seed| frontier.reach(seed));
    // One pass in order reads the graph as it lies in memory. Only what is found behind it needs a stack.
    for current in (0..states).map(StateId::new) {
        frontier.current = current;
        frontier.behind.extend(frontier.found[current.index()].then_some(current));
        while let Some(state) = frontier.behind.pop() {
            expand(state, &mut frontier);
        }
    }
    frontier.found
}

/// The states that can be reached from one.
pub fn reachable_from(graph: &Graph, seed: StateId) -> Vec<bool> {
    reachable(graph.states(), [seed], |state, frontier| {
        graph.targets(state).iter().for_each(|&next| frontier.reach(next))
    })
}

/// Extends `marked` to the states that can reach a marked one, with no need to turn the edges round.
///
/// This is Gabow's search for strong components, cut short. All that is open in it leads to the state in hand, so
/// one marked successor marks it all. A component that closes has met none.
pub fn reaching<I: Iterator<Item = StateId>>(mut marked: Vec<bool>, successors: impl Fn(StateId) -> I) -> Vec<bool> {
    const UNSEEN: u32 = u32::MAX;
    const CLOSED: u32 = u32::MAX - 1;
    enum Step {
        Enter(StateId),
        Leave(StateId),
    }
    let mut places = vec![UNSEEN; marked.len()];
    let (mut open, mut components, mut steps) = (Vec::<StateId>::new(), Vec::new(), Vec::new());
    for root in (0..marked.len()).map(StateId::new) {
        steps.extend((!marked[root.index()]).then_some(Step::Enter(root)));
        while let Some(step) = steps.pop() {
            match step {
                Step::Enter(state) if places[state.index()] != UNSEEN => {}
                Step::Enter(state) if successors(state).any(|next| marked[next.index()]) => {
                    open.drain(..).chain([state]).for_each(|state| marked[state.index()] = true);
                    components.clear();
                    steps.clear();
                }
                Step::Enter(state) => {
                    places[state.index()] = open.len() as u32;
                    components.push(open.len() as u32);
                    open.push(state);
                    steps.push(Step::Leave(state));
                    for next in successors(state) {
                        steps.extend((places[next.index()] == UNSEEN).then_some(Step::Enter(next)));
                        while components.pop_if(|first| *first > places[next.index()]).is_some() {}
                    }
                }
                Step::Leave(state) => {
                    if let Some(first) = components.pop_if(|first| *first == places[state.index()]) {
                        open.drain(first as usize..).for_each(|state| places[state.index()] = CLOSED);
                    }
                }
            }
        }
    }
    marked
}

impl Lts {
    /// The states that can be reached from the seeds of any member. `expand` names the successors of each.
    pub fn reachable(
        &self,
        seeds: impl IntoIterator<Item = StateId>,
        mut expand: impl FnMut(StateId, &mut Frontier),
    ) -> Vec<bool> {
        let mut frontier = Frontier {
            found: reachable(self.len(), seeds, &mut expand),
            current: StateId(u32::MAX),
            behind: Vec::new(),
        };
        loop {
            self.halo.push(&mut frontier.found, |state, is_found, is_reached| {
                frontier.behind.extend((is_reached && !std::mem::replace(is_found, true)).then_some(StateId(state)));
            });
            if !self.team().any(!frontier.behind.is_empty()) {
                return frontier.found;
            }
            while let Some(state) = frontier.behind.pop() {
                expand(state, &mut frontier);
            }
        }
    }

    /// Extends `marked` to the states that can reach a marked one of any member.
    pub fn reaching<I: Iterator<Item = StateId>>(
        &self,
        mut marked: Vec<bool>,
        successors: impl Fn(StateId) -> I,
    ) -> Vec<bool> {
        let marked_ghosts =
            |marked: &[bool]| self.halo.borrowed.iter().flatten().filter(|&&ghost| marked[ghost as usize]).count();
        loop {
            // A ghost may be marked before its state is.
            self.halo.push(&mut marked, |_, own, theirs| *own |= theirs);
            marked = reaching(marked, &successors);
            let before = marked_ghosts(&marked);
            self.halo.pull(&mut marked);
            if !self.team().any(marked_ghosts(&marked) > before) {
                return marked;
            }
        }
    }
}
