//! A whole output: what stands around its queries, and how many of them it has room for.

use super::{HitFormat, header, page};

pub struct Document {
    format: HitFormat,
    queries: usize,
    shown: usize,
    bytes: usize,
}

impl Document {
    pub fn new(format: HitFormat) -> Self {
        Self { format, queries: 0, shown: 0, bytes: 0 }
    }

    /// What it starts with, even if no query has a hit. `headings` name further columns.
    pub fn start(&self, headings: &[String]) -> String {
        match self.format {
            HitFormat::Html => page::PAGE.start(),
            HitFormat::Tsv | HitFormat::Csv => self.format.separated(header().and(headings).line()),
            _ => String::new(),
        }
    }

    /// Whether further queries are only counted. Only a web page is ever full.
    pub fn is_full(&self) -> bool {
        self.format == HitFormat::Html && page::is_full(self.shown, self.bytes)
    }

    /// The text of the next query, or nothing if there is no room for it.
    pub fn admit<'a>(&mut self, text: &'a str) -> &'a str {
        self.queries += 1;
        if self.is_full() {
            return "";
        }
        self.shown += 1;
        self.bytes += text.len();
        text
    }

    /// The number of queries that it shows, if those are not all.
    pub fn cut_after(&self) -> Option<usize> {
        (self.shown < self.queries).then_some(self.shown)
    }

    /// What it ends with.
    pub fn end(&self) -> String {
        if self.format == HitFormat::Html { page::end(self.queries) } else { String::new() }
    }
}
