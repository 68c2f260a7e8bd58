//! Who takes part in each action: the tree cut down to one action at a time, and split into events.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    ActionSet, Kind, Tree,
    leaf::{Encoding, Leaf},
};
use crate::system::{ActionId, Event};

/// How a part of the system performs one action.
#[derive(Clone)]
pub enum Plan {
    /// One component of a leaf does it, from one of the `offering` local states.
    One {
        leaf: usize,
        offering: Vec<usize>,
        witnesses: u32,
    },
    /// All the copies in a counted leaf do it together.
    AllCopies {
        leaf: usize,
        offering: Vec<usize>,
        witnesses: u32,
    },
    Any(Vec<Plan>),
    All(Vec<Plan>),
}

/// What an event of the system consists of.
pub enum Trigger {
    /// The actions that a leaf performs with no partner; for a counted leaf, those of one local state.
    Alone {
        leaf: usize,
        local: Option<usize>,
        routes: BTreeMap<ActionId, Route>,
    },
    Shared {
        action: ActionId,
        label: ActionId,
        plan: Plan,
    },
}

#[derive(Clone, Copy)]
pub struct Route {
    /// The action, or `tau` if it is hidden.
    pub label: ActionId,
    pub witnesses: u32,
}

pub fn triggers(tree: &Tree, leaves: &[Leaf], tau: ActionId) -> Vec<Trigger> {
    let mut planner = Planner { leaves, next_leaf: 0, hidden: Vec::new() };
    let visible = planner.plans(tree);
    let visible = visible.into_iter().map(|(action, plan)| (action, action, plan));
    let hidden = planner.hidden.into_iter().map(|(action, plan)| (action, tau, plan));

    let mut alone: BTreeMap<_, BTreeMap<_, _>> = BTreeMap::new();
    let mut shared = Vec::new();
    for (action, label, plan) in visible.chain(hidden) {
        for plan in plan.alternatives(action, leaves) {
            let Plan::One { leaf, offering, witnesses } = plan else {
                shared.push(Trigger::Shared { action, label, plan });
                continue;
            };
            let is_counted = matches!(leaves[leaf].encoding, Encoding::Counted(_));
            for local in offering {
                alone
                    .entry((leaf, is_counted.then_some(local)))
                    .or_default()
                    .insert(action, Route { label, witnesses });
            }
        }
    }
    alone.into_iter().map(|((leaf, local), routes)| Trigger::Alone { leaf, local, routes }).chain(shared).collect()
}

struct Planner<'a> {
    leaves: &'a [Leaf],
    next_leaf: usize,
    hidden: Vec<(ActionId, Plan)>,
}

impl Planner<'_> {
    fn plans(&mut self, tree: &Tree) -> BTreeMap<ActionId, Plan> {
        match tree {
            Tree::Component(_) => self.leaf_plans(&ActionSet::new()),
            Tree::Array { shared, .. } => self.leaf_plans(shared),
            Tree::Hiding { inner, hidden } => {
                let mut plans = self.plans(inner);
                self.hidden.extend(hidden.iter().filter_map(|action| plans.remove_entry(action)));
                plans
            }
            Tree::Watched { inner, witnesses } => {
                let mut plans = self.plans(inner);
                plans.values_mut().for_each(|plan| plan.watch(*witnesses));
                plans
            }
            Tree::Cooperation { parts, shared } => {
                let mut by_action: BTreeMap<_, Vec<_>> = BTreeMap::new();
                for (action, plan) in parts.iter().flat_map(|part| self.plans(part)) {
                    by_action.entry(action).or_default().push(plan);
                }
                by_action.retain(|action, plans| !shared.contains(action) || plans.len() == parts.len());
                let join = |(action, mut plans): (ActionId, Vec<Plan>)| match plans.len() {
                    1 => (action, plans.remove(0)),
                    _ if shared.contains(&action) => (action, Plan::All(plans)),
                    _ => (action, Plan::Any(plans)),
                };
                by_action.into_iter().map(join).collect()
            }
        }
    }

    fn leaf_plans(&mut self, shared: &ActionSet) -> BTreeMap<ActionId, Plan> {
        let leaf = self.next_leaf;
        self.next_leaf += 1;
        let mut offering: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (local, offers) in self.leaves[leaf].offers.iter().enumerate() {
            for same_action in offers.chunk_by(|a, b| a.offer.action == b.offer.action) {
                offering.entry(same_action[0].offer.action).or_default().push(local);
            }
        }
        let plan = |(action, offering)| match shared.contains(&action) {
            true => (action, Plan::AllCopies { leaf, offering, witnesses: 0 }),
            false => (action, Plan::One { leaf, offering, witnesses: 0 }),
        };
        offering.into_iter().map(plan).collect()
    }
}

impl Plan {
    fn watch(&mut self, probes: u32) {
        match self {
            Self::One { witnesses, .. } | Self::AllCopies { witnesses, .. } => *witnesses |= probes,
            Self::Any(plans) | Self::All(plans) => plans.iter_mut().for_each(|plan| plan.watch(probes)),
        }
    }

    fn for_each_leaf(&self, visit: &mut impl FnMut(&Self, usize, &[usize])) {
        match self {
            Self::One { leaf, offering, .. } | Self::AllCopies { leaf, offering, .. } => visit(self, *leaf, offering),
            Self::Any(plans) | Self::All(plans) => plans.iter().for_each(|plan| plan.for_each_leaf(visit)),
        }
    }

    fn is_always(&self, kind: Kind, action: ActionId, leaves: &[Leaf]) -> bool {
        let mut holds = true;
        self.for_each_leaf(&mut |_, leaf, offering| {
            let mut offers = offering.iter().flat_map(|&local| leaves[leaf].offers_of(local, action));
            holds &= offers.all(|(_, each)| each.offer.kind == kind);
        });
        holds
    }

    /// Splits the plan into ones whose rates do not depend on each other, and so have fewer variables.
    fn alternatives(self, action: ActionId, leaves: &[Leaf]) -> Vec<Self> {
        match self {
            Self::Any(plans) => plans.into_iter().flat_map(|plan| plan.alternatives(action, leaves)).collect(),
            // Passive partners only share out the rate of the one active side, whichever member of it acts.
            Self::All(mut plans) => {
                let is_passive = |plan: &Self| plan.is_always(Kind::Passive, action, leaves);
                let active: Vec<usize> = (0..plans.len()).filter(|&side| !is_passive(&plans[side])).collect();
                let mut partners = 0;
                plans
                    .iter()
                    .filter(|plan| is_passive(plan))
                    .for_each(|plan| plan.for_each_leaf(&mut |_, _, _| partners += 1));
                match active[..] {
                    [side] if partners <= 4 && plans[side].is_always(Kind::Timed, action, leaves) => {
                        let members = plans.swap_remove(side).alternatives(action, leaves);
                        members.into_iter().map(|member| Self::All([&[member], &plans[..]].concat())).collect()
                    }
                    _ => vec![Self::All(plans)],
                }
            }
            single => vec![single],
        }
    }
}

impl Trigger {
    pub fn event(&self, leaves: &[Leaf]) -> Event {
        let mut variables = BTreeSet::new();
        let mut touch = |leaf: &Leaf, local: usize, is_taken: &dyn Fn(ActionId) -> bool| {
            variables.insert(leaf.variable(local));
            for each in leaf.offers[local].iter().filter(|each| is_taken(each.offer.action)) {
                variables.insert(leaf.variable(each.offer.target));
                variables.extend(&each.reads);
            }
        };
        let actions = match self {
            Self::Alone { leaf, local, routes } => {
                let locals = local.map_or(0..leaves[*leaf].offers.len(), |local| local..local + 1);
                locals.for_each(|local| touch(&leaves[*leaf], local, &|action| routes.contains_key(&action)));
                routes.iter().flat_map(|(action, route)| [*action, route.label]).collect()
            }
            Self::Shared { action, label, plan } => {
                plan.for_each_leaf(&mut |plan, leaf, offering| {
                    let mut touch = |local| touch(&leaves[leaf], local, &|other| other == *action);
                    match plan {
                        Plan::AllCopies { .. } => (0..leaves[leaf].offers.len()).for_each(touch),
                        _ => offering.iter().for_each(|&local| touch(local)),
                    }
                });
                vec![*action, *label]
            }
        };
        Event { variables: Vec::from_iter(variables), actions, ..Event::default() }
    }
}
