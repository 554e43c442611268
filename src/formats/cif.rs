//! The syntax of CIF 1.1: data blocks of tables, each written as a loop or as tags with values.

use super::Reject;
use super::reject::Breach;

/// A category: its tags without the category's name, and its values row after row. The values
/// `?` and `.` are empty.
#[derive(Default)]
pub(crate) struct Table<'a> {
    pub tags: Vec<&'a [u8]>,
    values: Vec<&'a [u8]>,
}

impl<'a> Table<'a> {
    /// Adds a tag and its value to a table of one row.
    pub fn push_pair(&mut self, tag: &'a [u8], value: &'a [u8]) {
        if self.tags.len() == self.values.len() {
            self.tags.push(tag);
            self.values.push(value);
        }
    }

    pub fn column(&self, tag: &str) -> Option<usize> {
        self.tags.iter().position(|known| known.eq_ignore_ascii_case(tag.as_bytes()))
    }

    /// Some cells of each row; those of a missing column are empty.
    pub fn rows<const N: usize>(&self, tags: [&str; N]) -> impl Iterator<Item = [&'a [u8]; N]> {
        let columns = tags.map(|tag| self.column(tag));
        self.values.chunks_exact(self.tags.len().max(1)).map(move |row| cells(row, columns))
    }
}

pub(crate) fn cells<'a, const N: usize>(
    row: &[&'a [u8]],
    columns: [Option<usize>; N],
) -> [&'a [u8]; N] {
    columns.map(|column| column.map_or(&b""[..], |column| row[column]))
}

/// What comes next in a file.
pub(crate) enum Item<'a> {
    Block,
    /// A category, a tag and its value.
    Pair(&'a [u8], &'a [u8], &'a [u8]),
    /// A category and its tags. The rows that follow must be read or skipped.
    Loop(&'a [u8], Table<'a>),
}

#[derive(Clone, Copy)]
enum Token<'a> {
    Value(&'a [u8]),
    Tag(&'a [u8]),
    Loop,
    Block,
    End,
}

pub(crate) struct Reader<'a> {
    text: &'a [u8],
    at: usize,
}

impl<'a> Reader<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        Self { text, at: 0 }
    }

    /// A fault at the reader's place.
    pub fn fault(&self, reason: impl Into<String>) -> Reject {
        let before = self.text[..self.at].trim_ascii_end();
        Reject::new(reason, Breach::CutCif)
            .on_line(1 + memchr::memchr_iter(b'\n', before).count() as u64)
    }

    pub fn next_item(&mut self) -> Result<Option<Item<'a>>, Reject> {
        let split = |tag: &'a [u8]| match tag.iter().position(|&byte| byte == b'.') {
            Some(dot) => (&tag[1..dot], &tag[dot + 1..]),
            None => (&tag[..0], tag),
        };
        Ok(Some(match self.token()? {
            Token::End => return Ok(None),
            Token::Block => Item::Block,
            Token::Value(_) => return Err(self.fault("a value has no tag")),
            Token::Tag(tag) => match self.value()? {
                Some(value) => Item::Pair(split(tag).0, split(tag).1, value),
                None => return Err(self.fault(format!("{} has no value", tag.escape_ascii()))),
            },
            Token::Loop => {
                let (mut category, mut table) = (&b""[..], Table::default());
                loop {
                    let before = self.at;
                    match self.token()? {
                        // Some programs write loops without rows.
                        Token::Tag(tag) if table.tags.is_empty() || split(tag).0 == category => {
                            category = split(tag).0;
                            table.tags.push(split(tag).1);
                        }
                        _ => break self.at = before,
                    }
                }
                Item::Loop(category, table)
            }
        }))
    }

    /// Fills `row` with a loop's next values; false at the loop's end.
    pub fn next_row(&mut self, row: &mut [&'a [u8]]) -> Result<bool, Reject> {
        let width = row.len();
        for (count, cell) in row.iter_mut().enumerate() {
            match self.value()? {
                Some(value) => *cell = value,
                None if count == 0 => return Ok(false),
                None => return Err(self.fault(format!("a row has {count} of its {width} values"))),
            }
        }
        Ok(width > 0)
    }

    pub fn read_rows(&mut self, table: &mut Table<'a>) -> Result<(), Reject> {
        let mut row = vec![&b""[..]; table.tags.len()];
        while self.next_row(&mut row)? {
            table.values.extend_from_slice(&row);
        }
        Ok(())
    }

    /// Goes to a loop's end. Whatever ends it has a `_`, so only lines that have one, or that may
    /// begin a text field, are looked at.
    pub fn skip_rows(&mut self) -> Result<(), Reject> {
        while let Some(found) = memchr::memchr2(b'_', b';', &self.text[self.at..]) {
            let found = self.at + found;
            self.at += memchr::memrchr(b'\n', &self.text[self.at..found]).map_or(0, |end| end + 1);
            while self.at <= found {
                if self.value()?.is_none() {
                    return Ok(());
                }
            }
        }
        self.at = self.text.len();
        Ok(())
    }

    /// The next token if it is a value; any other is left unread.
    #[inline]
    fn value(&mut self) -> Result<Option<&'a [u8]>, Reject> {
        let before = self.at;
        if let Token::Value(value) = self.token()? {
            return Ok(Some(value));
        }
        self.at = before;
        Ok(None)
    }

    #[inline(always)]
    fn token(&mut self) -> Result<Token<'a>, Reject> {
        let text = self.text;
        loop {
            match text.get(self.at) {
                None => return Ok(Token::End),
                Some(..=b' ') => self.at += 1,
                Some(b'#') => {
                    let rest = &text[self.at..];
                    self.at += memchr::memchr(b'\n', rest).unwrap_or(rest.len());
                }
                Some(&quote @ (b'\'' | b'"')) => return self.quoted(quote),
                Some(b';') if self.at == 0 || text[self.at - 1] == b'\n' => {
                    return self.text_field();
                }
                Some(_) => break,
            }
        }
        let rest = &text[self.at..];
        let word = &rest[..rest.iter().position(|&byte| byte <= b' ').unwrap_or(rest.len())];
        self.at += word.len();
        Ok(match word {
            [b'?' | b'.'] => Token::Value(b""),
            [b'_', ..] => Token::Tag(word),
            [_, _, _, _, b'_', ..] if word[..4].eq_ignore_ascii_case(b"data") => Token::Block,
            [_, _, _, _, b'_'] if word[..4].eq_ignore_ascii_case(b"loop") => Token::Loop,
            _ => Token::Value(word),
        })
    }

    /// A quote closes a value only where a blank follows it.
    fn quoted(&mut self, quote: u8) -> Result<Token<'a>, Reject> {
        let rest = &self.text[self.at + 1..];
        let closes = |&at: &usize| rest.get(at + 1).is_none_or(|&next| next <= b' ');
        self.at += 1;
        for at in (0..rest.len()).take_while(|&at| rest[at] != b'\n') {
            if rest[at] == quote && closes(&at) {
                self.at += at + 1;
                return Ok(Token::Value(&rest[..at]));
            }
        }
        Err(self.fault("a quoted value is not closed"))
    }

    fn text_field(&mut self) -> Result<Token<'a>, Reject> {
        self.at += 1;
        let rest = &self.text[self.at..];
        let end = memchr::memmem::find(rest, b"\n;")
            .ok_or_else(|| self.fault("a text field is not closed"))?;
        self.at += end + 2;
        Ok(Token::Value(rest[..end].trim_ascii()))
    }
}
