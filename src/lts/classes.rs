//! Which states lead to which: reachability and closed classes, without recursion.

use petgraph::{algo::kosaraju_scc, graph::DiGraph};

use super::{Graph, StateId, layout::scramble};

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
pub fn reachable(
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

/// The sets of states that are never left, each in order, and in the order of their first states.
pub fn closed_classes(graph: &Graph) -> Vec<Vec<StateId>> {
    let successors = |state| graph.targets(state).iter().copied();
    let states = || (0..graph.states()).map(StateId::new);
    // Mostly there is one class, and a random walk soon finds it: the state that all others lead to is in it.
    for pivot in [StateId::INITIAL, wander(graph, StateId::INITIAL)] {
        let leads_to_pivot = reaching(states().map(|state| state == pivot).collect(), successors);
        if leads_to_pivot.iter().all(|&leads| leads) {
            if pivot == StateId::INITIAL {
                return vec![states().collect()];
            }
            let is_member = reachable_from(graph, pivot);
            return vec![states().filter(|state| is_member[state.index()]).collect()];
        }
    }

    let mut component_of = vec![0; graph.states()];
    let mut components =
        strong_components(graph.states(), states().flat_map(|from| successors(from).map(move |to| (from.0, to.0))));
    for (number, component) in components.iter_mut().enumerate() {
        component.sort_unstable();
        component.iter().for_each(|&state| component_of[state as usize] = number);
    }
    let stays = |state: &u32| {
        successors(StateId(*state)).all(|next| component_of[next.index()] == component_of[*state as usize])
    };
    components.retain(|component| component.iter().all(stays));
    components.sort_unstable_by_key(|component| component[0]);
    components.into_iter().map(|component| component.into_iter().map(StateId).collect()).collect()
}

/// By Kosaraju's algorithm. A component comes after those that it leads to.
pub fn strong_components(nodes: usize, edges: impl Iterator<Item = (u32, u32)>) -> Vec<Vec<u32>> {
    let mut graph = DiGraph::<(), ()>::with_capacity(nodes, 0);
    (0..nodes).for_each(|_| _ = graph.add_node(()));
    graph.extend_with_edges(edges);
    kosaraju_scc(&graph)
        .into_iter()
        .map(|component| component.into_iter().map(|node| node.index() as u32).collect())
        .collect()
}

/// Where a long random walk ends. It is the same walk on every run.
pub fn wander(graph: &Graph, from: StateId) -> StateId {
    let steps = (20 * graph.states() as u64).min(20_000);
    (0..steps).fold(from, |state, step| match graph.targets(state) {
        [] => state,
        targets => targets[scramble(step) as usize % targets.len()],
    })
}
