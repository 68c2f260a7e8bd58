//! Text as the user wrote it, places in it, and messages about those places.

mod decode;
mod diagnostic;
pub mod grammar;
mod number;
mod suggest;

use std::{fmt, ops::Range, path::Path, sync::Arc};

pub use diagnostic::{Diagnostic, Error, Result};
pub use number::{exact, significant};
pub use suggest::{list, unknown};

/// A decoded file, or the value of a flag.
pub struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    pub fn new(name: impl Into<String>, text: &str) -> Arc<Self> {
        Arc::new(Self { name: name.into(), text: decode::tidy(text) })
    }

    /// The one way in for every file, whatever its encoding and line ends.
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Arc<Self>> {
        let Some(text) = decode::decode(bytes) else {
            return Err(Diagnostic::new(format!("{name} is not a text file")).into());
        };
        let source = Self::new(name, &text);
        if source.text.trim().is_empty() {
            return Err(Diagnostic::new(format!("{name} is empty")).into());
        }
        Ok(source)
    }

    pub fn read(path: &Path) -> Result<Arc<Self>> {
        let name = path.display().to_string();
        let bytes = std::fs::read(path).map_err(|cause| Diagnostic::new(format!("cannot read {name}: {cause}")))?;
        Self::from_bytes(&name, &bytes)
    }

    pub fn span(self: &Arc<Self>, range: Range<usize>) -> Span {
        Span { source: Arc::clone(self), start: range.start, end: range.end }
    }

    pub fn whole(self: &Arc<Self>) -> Span {
        self.span(0..self.text.len())
    }
}

/// A stretch of a [`Source`].
#[derive(Clone)]
pub struct Span {
    pub source: Arc<Source>,
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn text(&self) -> &str {
        &self.source.text[self.start..self.end]
    }

    /// From the start of this span to the end of `last`.
    pub fn to(&self, last: &Span) -> Span {
        self.source.span(self.start..last.end.max(self.end))
    }

    /// Counted from 1.
    pub fn line(&self) -> usize {
        1 + self.source.text[..self.start].matches('\n').count()
    }

    /// In characters, counted from 1.
    pub fn column(&self) -> usize {
        1 + self.source.text[..self.start].chars().rev().take_while(|&c| c != '\n').count()
    }

    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(message).at(self)
    }
}

impl fmt::Debug for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.source.name, self.line(), self.column())
    }
}

/// A name, and where it was written.
#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

impl Name {
    /// Double quotes only let a name hold odd characters; they are not part of it.
    pub fn new(span: Span) -> Self {
        let written = span.text().trim();
        let text = written.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(written);
        Self { text: text.to_owned(), span }
    }

    pub fn defined_twice(&self, first: &Name) -> Diagnostic {
        self.span.error(format!("`{self}` is defined twice")).note(format!("first on line {}", first.span.line()))
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
