//! The outer shape of a `.mod` file: `\keyword{..}{..}` items, between comments.

use std::sync::Arc;

use super::code::{Grammar, Rule};
use crate::{
    limits,
    source::{
        Name, Result, Source, Span,
        grammar::{self, too_deep},
        unknown,
    },
};

pub struct Item {
    /// Without its backslash.
    pub keyword: Name,
    /// Without their braces.
    groups: Vec<Span>,
}

impl Item {
    /// The items that a span holds, which must be among the `known` ones.
    pub fn all_in(span: &Span, known: &[&str]) -> Result<Vec<Self>> {
        let (pairs, locator) = grammar::parse::<Grammar, _>(Rule::items, span)?;
        let item = |pair: pest::iterators::Pair<'_, Rule>| {
            let mut parts = pair.into_inner().map(|part| locator.span(&part));
            let span = parts.next().expect("an item has a keyword");
            let keyword = Name { text: span.text()[1..].to_owned(), span };
            if !known.contains(&keyword.text.as_str()) {
                return Err(unknown("keyword", &keyword.text, known).at(&keyword.span).into());
            }
            Ok(Self { keyword, groups: parts.map(|group| group.part(1..group.text().len() - 1)).collect() })
        };
        pairs.filter(|pair| pair.as_rule() == Rule::item).map(item).collect()
    }

    pub fn groups<const COUNT: usize>(&self) -> Result<&[Span; COUNT]> {
        let wrong_count =
            |_| self.keyword.span.error(format!("expected `\\{}{}`", self.keyword, "{..}".repeat(COUNT))).into();
        self.groups[..].try_into().map_err(wrong_count)
    }

    /// The one group of the item with this keyword, if there is one.
    pub fn find<'a>(items: &'a [Self], keyword: &str) -> Result<Option<&'a Span>> {
        let mut found = items.iter().filter(|item| item.keyword.text == keyword);
        match (found.next(), found.next()) {
            (Some(first), Some(second)) => Err(second.keyword.defined_twice(&first.keyword).into()),
            (first, _) => first.map(|item| Ok(&item.groups::<1>()?[0])).transpose(),
        }
    }
}

/// The same source with blanks in place of its comments. Also checks that its braces match.
pub fn without_comments(source: &Arc<Source>) -> Result<Arc<Source>> {
    let (text, mut kept, mut open) = (&source.text, String::with_capacity(source.text.len()), Vec::new());
    while let Some(next) = text[kept.len()..].chars().next() {
        let (at, rest) = (kept.len(), &text[kept.len()..]);
        let here = || source.span(at..at + 1);
        let comment = match next {
            '%' if !is_remainder(&kept, &rest[1..]) => rest.find('\n').unwrap_or(rest.len()),
            '/' if rest.starts_with("//") => rest.find('\n').unwrap_or(rest.len()),
            '/' if rest.starts_with("/*") => {
                4 + rest[2..].find("*/").ok_or_else(|| here().error("this comment never ends"))?
            }
            '{' if open.len() == limits::NESTING => return Err(too_deep(&here()).into()),
            '{' => {
                open.push(at);
                0
            }
            '}' => open.pop().map(|_| 0).ok_or_else(|| here().error("this `}` closes nothing"))?,
            _ => 0,
        };
        kept.extend(rest[..comment].bytes().map(|byte| if byte == b'\n' { '\n' } else { ' ' }));
        kept.extend((comment == 0).then_some(next));
    }
    match open.pop() {
        Some(at) => Err(source.span(at..at + 1).error("this `{` is never closed").into()),
        None => Ok(Source::verbatim(source.name.clone(), kept)),
    }
}

/// `%` begins a comment, unless it stands between two operands and the line goes on like C.
fn is_remainder(before: &str, after: &str) -> bool {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let (before, after) = (before.trim_end_matches([' ', '\t']), after.trim_start_matches([' ', '\t', '=']));
    let past_operand = after.trim_start_matches(is_word).trim_start_matches([' ', '\t']);
    let goes_on = past_operand.starts_with(|c| "();}=<>!+-*/&|?:%".contains(c))
        && (after.starts_with(is_word) || after.starts_with('('));
    before.ends_with(|c| is_word(c) || c == ')') && goes_on
}
