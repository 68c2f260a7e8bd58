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

/// Extends `marked` to the states that can reach a marked one.
pub fn reaching<I: Iterator<Item = StateId>>(mut marked: Vec<bool>, successors: impl Fn(StateId) -> I) -> Vec<bool> {
    // A few sweeps to and fro settle most graphs, with no need to turn the edges round.
    let mut open: Vec<StateId> = (0..marked.len()).map(StateId::new).filter(|state| !marked[state.index()]).collect();
    let mut allowance = 12 * open.len();
    while let Some(left) = allowance.checked_sub(open.len()) {
        let before = open.len();
        open.retain(|&state| {
            marked[state.index()] = successors(state).any(|next| marked[next.index()]);
            !marked[state.index()]
        });
        if open.len() == before {
            return marked;
        }
        open.reverse();
        allowance = left;
    }
    let mut reversed: Vec<_> =
        open.iter().flat_map(|&state| successors(state).map(move |next| (next, state))).collect();
    reversed.sort_unstable();
    let predecessors = |state: StateId, frontier: &mut Frontier| {
        let first = reversed.partition_point(|(target, _)| *target < state);
        reversed[first..]
            .iter()
            .take_while(|(target, _)| *target == state)
            .for_each(|(_, source)| frontier.reach(*source));
    };
    reachable(marked.len(), (0..marked.len()).map(StateId::new).filter(|state| marked[state.index()]), predecessors)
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
