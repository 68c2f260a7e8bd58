//! Fills in the models that are no chains: trees, graphs and queueing networks.

use std::rc::Rc;

use super::{Frame, Interpreter, instances::Instance, lowering::Rates};
use crate::{
    analysis::{
        hierarchy::{self, Chain, Exit, Gate, Law, Link, Structure, Task, TaskGraph},
        queueing::{Network, Servers, Station},
    },
    ask::Reward,
    lang::sharpe::{Distribution, Edge, Identifier, Node, Queues, Service, Symbol, Tasks, Term},
    limits,
    lts::closed_classes,
    source::{Name, Result, list, significant, unknown},
};

const CHANCE: [f64; 2] = [0.0, 1.0];
const POSITIVE: [f64; 2] = [f64::MIN_POSITIVE, f64::MAX];
/// Probabilities are written with few digits, so their sum may be off by this.
pub const SLACK: f64 = 1e-6;

impl<'a> Interpreter<'a> {
    fn structure(
        &mut self,
        model: Symbol,
        nodes: Vec<hierarchy::Node>,
        build: impl FnOnce(&[hierarchy::Node]) -> Result<Structure>,
    ) -> Result<Rc<Structure>> {
        if let Some((_, structure)) = self.cache.structures.get(&model).filter(|(known, _)| *known == nodes) {
            return Ok(Rc::clone(structure));
        }
        let structure = Rc::new(build(&nodes)?);
        self.cache.structures.insert(model, (nodes, Rc::clone(&structure)));
        Ok(structure)
    }

    pub(super) fn tree(
        &mut self,
        model: Symbol,
        is_block: bool,
        nodes: &'a [(Name, Node)],
        frame: &Frame,
    ) -> Result<Instance> {
        let is_settled = self.cache.structures.contains_key(&model)
            && !nodes.iter().any(|it| matches!(it.1, Node::Threshold { .. }));
        let structure = match is_settled {
            true => Rc::clone(&self.cache.structures[&model].1),
            false => {
                let shape = nodes.iter().map(|(_, node)| self.node(node, is_block, frame)).collect::<Result<_>>()?;
                self.structure(model, shape, Structure::of_tree)?
            }
        };
        let law = structure.law(|node| match &nodes[node].1 {
            Node::Component { law, .. } => self.law(law, frame),
            _ => unreachable!("the structure works out its own gates"),
        })?;
        Ok(Instance::Structure(law, structure))
    }

    fn node(&mut self, node: &'a Node, is_block: bool, frame: &Frame) -> Result<hierarchy::Node> {
        Ok(hierarchy::Node::Gate(match node {
            Node::Component { is_repeated, .. } => return Ok(hierarchy::Node::Component { is_repeated: *is_repeated }),
            Node::Gate { needs_all, inputs } => {
                Gate { failures: if *needs_all { inputs.len() } else { 1 }, inputs: inputs.clone(), are_copies: false }
            }
            Node::Threshold { counts: [k, n], inputs } => {
                let range = if inputs.len() == 1 { [1, limits::DIAGRAM_VARIABLES] } else { [inputs.len(); 2] };
                let n = self.count(n, frame, "the number of inputs", range)?;
                let k = self.count(k, frame, "k", [1, n])?;
                // A block counts the parts that must work, and a fault tree those that must fail.
                let failures = if is_block { n - k + 1 } else { k };
                Gate {
                    failures,
                    inputs: inputs.iter().copied().cycle().take(n).collect(),
                    are_copies: inputs.len() == 1,
                }
            }
        }))
    }

    pub(super) fn reliability_graph(
        &mut self,
        model: &Identifier,
        places: &[Name],
        edges: &'a [Edge<Distribution>],
        one_way: usize,
        frame: &Frame,
    ) -> Result<Instance> {
        let build = |_: &[hierarchy::Node]| {
            let links: Vec<Link> = edges
                .iter()
                .enumerate()
                .map(|(number, it)| Link { ends: it.ends, both_ways: number >= one_way })
                .collect();
            let terminal = |side: usize, what: &str| {
                let mut is_touched = vec![false; places.len()];
                links
                    .iter()
                    .flat_map(|it| [it.ends[side], it.ends[side ^ usize::from(it.both_ways)]])
                    .for_each(|it| is_touched[it] = true);
                match Vec::from_iter((0..places.len()).filter(|&place| !is_touched[place]))[..] {
                    [only] => Ok(only),
                    ref all => Err(model.name.span.error(format!(
                        "`{}` needs exactly one node that no edge {what}, but has {}",
                        model.name,
                        all.len()
                    ))),
                }
            };
            Structure::of_graph(&links, [terminal(1, "enters")?, terminal(0, "leaves")?], places.len())
        };
        let structure = self.structure(model.symbol, Vec::new(), build)?;
        Ok(Instance::Structure(structure.law(|edge| self.law(&edges[edge].label, frame))?, structure))
    }

    pub(super) fn task_graph(&mut self, name: &Name, graph: &'a Tasks, frame: &Frame) -> Result<Instance> {
        let blank =
            |name: &Name| Task { name: name.clone(), law: Law::zero(), successors: Vec::new(), exit: Exit::All };
        let mut tasks: Vec<Task> = graph.names.values().map(blank).collect();
        let (mut is_entrance, mut has_law, mut has_exit) =
            (vec![true; tasks.len()], vec![false; tasks.len()], vec![false; tasks.len()]);
        for &[from, to] in &graph.edges {
            tasks[from].successors.push((to, f64::NAN));
            is_entrance[to] = false;
        }
        tasks[0].successors = (1..tasks.len()).filter(|&task| is_entrance[task]).map(|task| (task, f64::NAN)).collect();
        for (task, law) in &graph.laws {
            (tasks[*task].law, has_law[*task]) = (self.law(law, frame)?, true);
        }
        for (task, kind, counts) in &graph.exits {
            (tasks[*task].exit, has_exit[*task]) =
                (self.exit(kind, counts, tasks[*task].successors.len(), frame)?, true);
        }
        for Edge { ends: [from, to], label } in &graph.probabilities {
            let edge = tasks[*from]
                .successors
                .iter_mut()
                .find(|(next, _)| next == to)
                .ok_or_else(|| label.span.error("there is no such edge"))?;
            edge.1 = self.number(label, frame, "a probability", CHANCE)?;
        }
        for (number, task) in tasks.iter_mut().enumerate() {
            let lack = |what: &str| task.name.span.error(format!("the task `{}` of `{name}` {what}", task.name));
            let (open, sum) = task
                .successors
                .iter()
                .fold((0, 0.0), |(open, sum), (_, it)| if it.is_nan() { (open + 1, sum) } else { (open, sum + it) });
            if number > 0 && !has_law[number] {
                return Err(lack("needs a `dist`").into());
            } else if task.successors.len() > 1 && !has_exit[number] {
                return Err(lack("has several successors, so it needs an `exit`").into());
            } else if task.exit == Exit::Choice && open > 1 {
                return Err(lack("needs a `prob` for all of its edges but one").into());
            } else if task.exit == Exit::Choice && (sum > 1.0 + SLACK || open == 0 && sum < 1.0 - SLACK) {
                return Err(lack(&format!("has probabilities that add up to {}, not 1", significant(sum, 8))).into());
            }
            task.successors
                .iter_mut()
                .filter(|(_, chance)| chance.is_nan())
                .for_each(|(_, chance)| *chance = (1.0 - sum).max(0.0));
        }
        let plan = TaskGraph { name, tasks }.plan()?;
        Ok(Instance::Tasks(plan.law()?, plan))
    }

    fn exit(&mut self, kind: &Name, counts: &'a [Term], successors: usize, frame: &Frame) -> Result<Exit> {
        Ok(match (kind.text.as_str(), counts) {
            ("prob", []) => Exit::Choice,
            ("max", []) => Exit::All,
            ("min", []) => Exit::First,
            ("kofn", [k, n]) => {
                let of = self.count(
                    n,
                    frame,
                    "the number of branches",
                    if successors == 1 { [1, limits::DIAGRAM_VARIABLES] } else { [successors; 2] },
                )?;
                Exit::Some { finished: self.count(k, frame, "k", [1, of])?, of }
            }
            _ => return Err(kind.span.error("an exit is `prob`, `max`, `min` or `kofn k, n`").into()),
        })
    }

    pub(super) fn queues(&mut self, name: &Name, network: &'a Queues, frame: &Frame) -> Result<Instance> {
        let visits = network
            .routes
            .iter()
            .map(|routes| self.visits(name, network, routes, frame))
            .collect::<Result<Vec<_>>>()?;
        let mut stations = Vec::new();
        for (number, station) in network.stations.values().enumerate() {
            let untyped = || station.span.error(format!("the station `{station}` of `{name}` has no type"));
            let service = network.services.iter().rfind(|service| service.station == number).ok_or_else(untyped)?;
            stations.push(self.station(service, visits.iter().map(|chain| chain[number]).collect(), frame)?);
        }
        let mut customers = Vec::new();
        for chain in 0..network.routes.len() {
            let unpopulated = || name.span.error(format!("every chain of `{name}` needs a number of customers"));
            let (_, count) = network.customers.iter().rfind(|(own, _)| *own == chain).ok_or_else(unpopulated)?;
            customers.push(self.count(count, frame, "a number of customers", [0, i32::MAX as usize])?);
        }
        if customers.is_empty() {
            Err(name.span.error(format!("`{name}` has no chain")).into())
        } else {
            Ok(Instance::Queues(Network { stations, customers }.solve()?))
        }
    }

    /// What a station's probabilities lack of 1 leads back to it.
    fn visits(&mut self, name: &Name, network: &Queues, routes: &'a [Edge<Term>], frame: &Frame) -> Result<Vec<f64>> {
        let (mut edges, mut sums, mut initial) =
            (Vec::new(), vec![0.0; network.stations.len()], vec![0.0; network.stations.len()]);
        for Edge { ends, label } in routes {
            edges.push(Edge { ends: *ends, label: self.number(label, frame, "a probability", CHANCE)? });
            sums[ends[0]] += edges[edges.len() - 1].label;
            if sums[ends[0]] > 1.0 + SLACK {
                return Err(label
                    .span
                    .error(format!(
                        "the probabilities of leaving `{}` add up to more than 1",
                        network.stations[ends[0]]
                    ))
                    .into());
            }
            initial[ends[0]] = 1.0;
        }
        let ends = routes.iter().map(|route| route.ends[1]).filter(|&station| initial[station] == 0.0);
        if let Some(stuck) = Some(list(ends.map(|station| &network.stations[station].text)))
            .filter(|it| !it.is_empty() || routes.is_empty())
        {
            return Err(name.span.error(format!("in `{name}`, customers have no route out of {stuck}")).into());
        }
        let lowered = Rates { states: &network.stations, edges, initial, is_immediate: Vec::new() }.lower();
        let chain = Chain::new(lowered, self.resources.tolerance, self.resources.budget, &self.resources.monitor)?;
        if chain.inspect(|lts| closed_classes(&lts.graph).len()) > 1 {
            return Err(name
                .span
                .error(format!("the routes of a chain of `{name}` fall apart into several networks"))
                .into());
        }
        let visits = chain.steady((0..sums.len()).map(|station| Reward::State(Rates::is_in(station))).collect())?;
        Ok(visits.into_iter().map(|visits| visits.value).collect())
    }

    fn station(&mut self, service: &'a Service, visits: Vec<f64>, frame: &Frame) -> Result<Station> {
        const DISCIPLINES: [&str; 7] = ["is", "fcfs", "fcs", "ps", "lcfspr", "ms", "lds"];
        let Service { discipline, values, by_chain, .. } = service;
        let misfit = |needs: &str| discipline.span.error(format!("a station of type `{discipline}` {needs}"));
        let (mut servers, usual) = match (discipline.text.as_str(), &values[..]) {
            ("ms", [count, rates @ ..]) => {
                (Servers::Several(self.count(count, frame, "a number of servers", [1, i32::MAX as usize])?), rates)
            }
            ("ms", []) => return Err(misfit("needs a number of servers").into()),
            ("is", rates) => (Servers::Infinite, rates),
            ("fcfs" | "fcs", _) if !by_chain.is_empty() => return Err(misfit("has one rate for all chains").into()),
            (known, rates) if DISCIPLINES.contains(&known) => (Servers::One, rates),
            (word, _) => return Err(unknown("type of station", word, DISCIPLINES).at(&discipline.span).into()),
        };
        let mut service_times = vec![0.0; visits.len()];
        for chain in (0..visits.len()).filter(|&chain| visits[chain] > 0.0) {
            let rates = by_chain.iter().rfind(|(own, _)| *own == chain).map_or(usual, |(_, rates)| rates);
            if rates.is_empty() || rates.len() > 1 && discipline.text != "lds" {
                return Err(misfit("needs one rate for each chain that visits it").into());
            }
            let rates: Vec<f64> = rates
                .iter()
                .map(|rate| self.number(rate, frame, "a rate of service", POSITIVE))
                .collect::<Result<_>>()?;
            service_times[chain] = 1.0 / rates[0];
            let speeds: Vec<f64> = rates.iter().map(|rate| rate / rates[0]).collect();
            match &servers {
                Servers::Speeds(first)
                    if first.len() != speeds.len()
                        || first.iter().zip(&speeds).any(|(a, b)| (a / b - 1.0).abs() > 1e-9) =>
                {
                    return Err(misfit(
                        "has a product form only if the rates of all chains are in the same proportions",
                    )
                    .into());
                }
                _ if discipline.text == "lds" => servers = Servers::Speeds(speeds),
                _ => {}
            }
        }
        Ok(Station { servers, visits, service_times })
    }
}
