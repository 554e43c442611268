//! Pages of one file that work offline.
//!
//! Users' text enters a page only as JSON in elements that are never run, and the scripts put it
//! into text nodes. The page's policy also forbids it to load anything.

use std::borrow::Cow;

use serde::Serialize;

const STYLE: &str = concat!(include_str!("html/style.css"), include_str!("html/table.css"));
const SCRIPT: &str = concat!(
    include_str!("html/text.js"),
    include_str!("html/elements.js"),
    include_str!("html/view.js"),
    include_str!("html/tooltip.js"),
    include_str!("html/tracks.js"),
    include_str!("html/tsv.js"),
    include_str!("html/filters.js"),
    include_str!("html/list.js"),
    include_str!("html/table.js"),
);

/// The most characters of a name, description or field that a page holds.
const LONGEST_TEXT: usize = 300;

/// What a kind of page adds to the common style and script.
pub struct Page {
    pub title: &'static str,
    pub style: &'static str,
    pub script: &'static str,
}

impl Page {
    /// All that comes before the [`data`].
    pub fn start(&self) -> String {
        let Self { title, style, .. } = self;
        format!(
            r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="hhforge {}">
<title>{title}</title>
<style>
{STYLE}{style}</style>
</head>
<body>
<noscript><p class="note">This page is drawn by its script. Allow JavaScript to see it.</p></noscript>
"#,
            env!("CARGO_PKG_VERSION")
        )
    }

    /// All that comes after it.
    pub fn end(&self) -> String {
        format!("<script>\n\"use strict\";\n{SCRIPT}{}</script>\n</body>\n</html>\n", self.script)
    }
}

/// An element that holds a value for the script's `readData`.
pub fn data(value: &impl Serialize) -> String {
    // JSON has `<` only in strings. Without it, nothing can end the element or begin a comment.
    let json = serde_json::to_string(value).expect("all keys are strings").replace('<', "\\u003c");
    format!("<script type=\"application/json\">{json}</script>\n")
}

/// A text that is short enough for a page.
pub fn clipped(text: &str) -> Cow<'_, str> {
    match text.char_indices().nth(LONGEST_TEXT) {
        Some((end, _)) => Cow::Owned(format!("{}…", &text[..end])),
        None => Cow::Borrowed(text),
    }
}

/// The values that [`data`] put into a page.
#[cfg(test)]
pub fn values(page: &str) -> Vec<serde_json::Value> {
    let elements = page.split("<script type=\"application/json\">").skip(1);
    elements.map(|rest| serde_json::from_str(rest.split('<').next().unwrap()).unwrap()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_text_leaves_its_element() {
        let text = "</script><!--<script>\"\\<";
        assert_eq!(data(&text).matches('<').count(), 2);
        assert_eq!(values(&data(&text)), [text]);
    }

    #[test]
    fn long_texts_are_cut_between_characters() {
        assert_eq!(clipped(&"é".repeat(400)), "é".repeat(LONGEST_TEXT) + "…");
        assert_eq!(clipped("é"), "é");
    }
}
