//! The checksums that publishers give, and the lists that hold them.

use std::fmt;

/// A hash in lower-case hexadecimal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Checksum {
    Md5(String),
    Sha256(String),
}

impl Checksum {
    /// Tells the kind by the number of digits.
    pub fn parse(digits: &str) -> Option<Self> {
        match digits.len() {
            _ if !digits.bytes().all(|digit| digit.is_ascii_hexdigit()) => None,
            32 => Some(Self::Md5(digits.to_lowercase())),
            64 => Some(Self::Sha256(digits.to_lowercase())),
            _ => None,
        }
    }

    /// The file names and checksums in a Metalink file, or in the output of `md5sum` or `sha256sum`.
    pub fn list(text: &str) -> Vec<(&str, Self)> {
        if text.contains("<metalink") {
            return text.split("<file name=\"").skip(1).filter_map(of_metalink_file).collect();
        }
        text.lines().filter_map(of_line).collect()
    }
}

/// Reads `NAME">...<hash type="md5">DIGITS</hash>...</file>`.
fn of_metalink_file(element: &str) -> Option<(&str, Checksum)> {
    let (name, content) = element.split_once('"')?;
    let mut texts = content.split(['<', '>']);
    texts.find(|tag| matches!(*tag, "hash type=\"md5\"" | "hash type=\"sha256\""))?;
    Some((name, Checksum::parse(texts.next()?.trim())?))
}

/// Reads `DIGITS  PATH`, where a `*` before the path marks a binary file.
fn of_line(line: &str) -> Option<(&str, Checksum)> {
    let (digits, path) = line.trim().split_once([' ', '\t'])?;
    let path = path.trim_start().trim_start_matches('*');
    Some((path.rsplit('/').next()?, Checksum::parse(digits)?))
}

impl fmt::Display for Checksum {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Md5(digits) => write!(formatter, "MD5 {digits}"),
            Self::Sha256(digits) => write!(formatter, "SHA-256 {digits}"),
        }
    }
}
