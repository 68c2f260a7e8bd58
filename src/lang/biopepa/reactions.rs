//! Reactions, gathered by name from the behaviours of the species, and their kinetic laws.

use indexmap::IndexMap;

use super::{
    species::{Census, Species},
    syntax::{Role, Term, Transport},
};
use crate::{
    expr::{Binary, Expr, Scope, Syntax, Value, VariableId},
    source::{Name, Result, unknown},
};

#[derive(Clone, Copy)]
pub struct Participant {
    pub species: VariableId,
    pub role: Role,
    pub stoichiometry: f64,
}

#[derive(Clone)]
pub struct Reaction<'a> {
    /// Where it is first named.
    pub name: &'a Name,
    pub participants: Vec<Participant>,
}

/// Transport both ways makes two reactions of one name.
pub fn gather<'a>(census: &Census<'a>, scope: &dyn Scope) -> Result<Vec<Reaction<'a>>> {
    let mut reactions: IndexMap<&str, (Reaction<'a>, Vec<Participant>)> = IndexMap::new();
    for (index, species) in census.species.values().enumerate() {
        for term in &species.behaviour.terms {
            let Some((role, back)) = role_in(term, species, census)? else { continue };
            let stoichiometry =
                term.stoichiometry.as_ref().map_or(Ok(1), |it| it.count(scope, "a stoichiometry", 1 << 30))?;
            let is_moved = matches!(role, Role::Reactant | Role::Product);
            if let Some(written) =
                term.stoichiometry.as_ref().filter(|_| stoichiometry == 0 || stoichiometry > 1 && !is_moved)
            {
                return Err(written.span.error("a stoichiometry is 1 for a modifier, and otherwise 1 or more").into());
            }
            let blank = || (Reaction { name: &term.reaction, participants: Vec::new() }, Vec::new());
            let (reaction, way_back) = reactions.entry(&term.reaction.text).or_insert_with(blank);
            let participant =
                Participant { species: VariableId::new(index), role, stoichiometry: stoichiometry.into() };
            if reaction.participants.last().is_some_and(|last| last.species == participant.species) {
                let fault =
                    term.reaction.span.error(format!("`{}` takes part in `{}` twice", species.name, term.reaction));
                return Err(fault.help("write its net change, and use its count in the law").into());
            }
            reaction.participants.push(participant);
            way_back.extend(back.map(|role| Participant { role, ..participant }));
        }
    }
    let both_ways = |(forth, moved): (Reaction<'a>, Vec<Participant>)| {
        let turned = |it: &Participant| *moved.iter().find(|back| back.species == it.species).unwrap_or(it);
        let back = (!moved.is_empty())
            .then(|| Reaction { participants: forth.participants.iter().map(turned).collect(), ..forth });
        [forth].into_iter().chain(back)
    };
    Ok(reactions.into_values().flat_map(both_ways).collect())
}

/// The role of one located species in a term, if it has one, and its role on the way back.
fn role_in(term: &Term, species: &Species<'_>, census: &Census<'_>) -> Result<Option<(Role, Option<Role>)>> {
    let own = &species.behaviour.species;
    let present = |text: &str, name: &Name| match census.species.contains_key(text) {
        true => Ok(text == species.name.text),
        false => Err(unknown("species", text, census.species.keys()).at(&name.span)),
    };
    if let Some(Transport { from, to, both_ways }) = &term.transport {
        let roles = match [from, to].map(|location| present(&format!("{own}@{location}"), location)) {
            [Err(fault), _] | [_, Err(fault)] => return Err(fault.into()),
            [Ok(true), Ok(false)] => Some((Role::Reactant, Role::Product)),
            [Ok(false), Ok(true)] => Some((Role::Product, Role::Reactant)),
            _ => None,
        };
        return Ok(roles.map(|(forth, back)| (forth, both_ways.then_some(back))));
    }
    let applies = match &term.subject {
        Some(subject) if subject.text == own.text => true,
        Some(subject) if subject.text.split('@').next() == Some(&own.text) => present(&subject.text, subject)?,
        Some(subject) => {
            return Err(subject.span.error(format!("the behaviour of `{own}` cannot go on as `{subject}`")).into());
        }
        None => true,
    };
    Ok(applies.then_some((term.role, None)))
}

/// The scope of a kinetic law, in which the built-in laws know the reaction's participants.
pub struct Kinetics<'a> {
    pub reaction: &'a Reaction<'a>,
    pub outer: &'a dyn Scope,
}

impl Kinetics<'_> {
    fn with_role(&self, roles: &[Role]) -> impl Iterator<Item = &Participant> {
        self.reaction.participants.iter().filter(move |it| roles.contains(&it.role))
    }

    /// The species that a built-in law takes from the reaction, where the call does not name them.
    fn implied(&self, law: &Name, arguments: usize) -> Result<Vec<Expr>> {
        let misfit = |needs: &str| law.span.error(format!("`{law}` needs {needs}, unlike `{}`", self.reaction.name));
        let sole = |roles: &[Role], needs: &str| match Vec::from_iter(self.with_role(roles))[..] {
            [only] => Ok(Expr::from(only.species)),
            _ => Err(misfit(needs)),
        };
        Ok(match (law.text.as_str(), arguments) {
            ("fMA", 1) if self.with_role(&[Role::Inhibitor]).count() > 0 => {
                return Err(misfit("a reaction with no inhibitor").into());
            }
            ("fMA", 1) => {
                let factor = |it: &Participant| match it.stoichiometry {
                    1.0 => Expr::from(it.species),
                    power => Expr::from(it.species).binary(Binary::Power, power),
                };
                self.with_role(&[Role::Reactant, Role::Activator, Role::Modifier]).map(factor).collect()
            }
            ("fMM", 2) => vec![sole(&[Role::Activator], "one activator")?, sole(&[Role::Reactant], "one reactant")?],
            ("fH", 3) => vec![sole(&[Role::Reactant, Role::Activator], "one reactant or activator")?],
            _ => Vec::new(),
        })
    }
}

impl Scope for Kinetics<'_> {
    fn name(&self, name: &Name) -> Result<Value> {
        self.outer.name(name)
    }

    fn call(&self, function: &Name, arguments: &[Syntax], scope: &dyn Scope) -> Option<Result<Value>> {
        built_in(function, arguments, scope, || self.implied(function, arguments.len()))
    }
}

/// The functions of Bio-PEPA. `implied` gives the arguments that follow the written ones.
pub fn built_in(
    function: &Name,
    arguments: &[Syntax],
    scope: &dyn Scope,
    implied: impl FnOnce() -> Result<Vec<Expr>>,
) -> Option<Result<Value>> {
    let usage = match function.text.as_str() {
        "H" | "theta" => "one argument",
        "fMA" => "a rate constant, and outside a kinetic law the species too",
        "fMM" => "`v, K` in a kinetic law, or `v, K, E, S`",
        "fH" => "`v, K, n` in a kinetic law, or `v, K, n, S`",
        _ => return None,
    };
    let value = || {
        let mut values: Vec<Expr> = arguments.iter().map(|it| it.resolve(scope)).collect::<Result<_>>()?;
        values.extend(implied()?);
        let saturating = |most: Expr, half: &Expr, amount: Expr| most * amount.clone() / (half.clone() + amount);
        Ok(Value::from(match (function.text.as_str(), &values[..]) {
            ("H" | "theta", [x]) => x.clone().binary(Binary::Greater, 0.0),
            ("fMA", [k, factors @ ..]) => factors.iter().cloned().fold(k.clone(), |product, factor| product * factor),
            ("fMM", [v, k, enzyme, substrate]) => saturating(v.clone() * enzyme.clone(), k, substrate.clone()),
            ("fH", [v, k, n, substrate]) => {
                saturating(v.clone(), k, substrate.clone().binary(Binary::Power, n.clone()))
            }
            _ => return Err(function.span.error(format!("`{function}` takes {usage}")).into()),
        }))
    };
    Some(value())
}
