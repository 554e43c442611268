//! Whether a file is whole, and is what was asked for.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use super::checksum::Checksum;
use crate::base::error::Error;
use crate::base::io::{AtPath, decode_text, unpacked, without_compression_suffix};
use crate::base::progress::Monitor;

/// So much of a file's start is searched for the expected text.
const HEAD: u64 = 1 << 16;
const BUFFER: usize = 1 << 18;

/// What is known of a file before it is read.
#[derive(Clone, Default)]
pub struct Expected<'a> {
    pub checksum: Option<Checksum>,
    pub is_compressed: bool,
    /// Whether 403 means that the server lacks it, as it does on S3 and other stores of objects.
    pub may_be_hidden: bool,
    /// A text near the start of the file, once that is decompressed.
    pub text: Option<&'a str>,
}

impl Expected<'_> {
    /// What the name of a file tells.
    pub fn of_name(name: &str) -> Self {
        let is_compressed = without_compression_suffix(name) != name || name.ends_with(".tgz");
        Self { is_compressed, ..Self::default() }
    }

    /// Whether [`check`] notices any wrong byte. Compressed files carry checksums of their own.
    pub(super) fn reveals_damage(&self) -> bool {
        self.checksum.is_some() || self.is_compressed
    }
}

/// A file in which no fault was found.
pub struct Checked {
    /// In hexadecimal.
    pub sha256: String,
    /// Whether a checksum has shown it to be whole: the expected one, or that of its compression.
    pub is_verified: bool,
}

/// Reads a whole file. The inner error says what is wrong with its content.
pub fn check(
    path: &Path,
    expected: &Expected<'_>,
    monitor: &Monitor,
) -> Result<Result<Checked, String>, Error> {
    let open = || File::open(path).at("read", path);
    let damaged = |error: io::Error| Ok(Err(format!("it is damaged or cut off ({error})")));
    let (mut stored_head, mut head) = (Vec::new(), Vec::new());
    open()?.take(HEAD).read_to_end(&mut stored_head).at("read", path)?;
    let mut content = match unpacked(open()?, &Default::default()) {
        Ok(content) => content,
        Err(error) => return damaged(error),
    };
    if let Err(error) = content.by_ref().take(HEAD).read_to_end(&mut head) {
        return damaged(error);
    }
    let is_compressed = head != stored_head;
    if let Some(fault) = fault_of_head(&decode_text(&head), is_compressed, expected) {
        return Ok(Err(fault));
    }

    let mut sha256 = ring::digest::Context::new(&ring::digest::SHA256);
    let mut md5 = matches!(expected.checksum, Some(Checksum::Md5(_))).then(md5::Context::new);
    let hash = |bytes: &[u8]| {
        sha256.update(bytes);
        md5.iter_mut().for_each(|md5| md5.consume(bytes));
    };
    read_through(BufReader::with_capacity(BUFFER, open()?), hash, monitor)?.at("read", path)?;
    let sha256: String =
        sha256.finish().as_ref().iter().map(|byte| format!("{byte:02x}")).collect();

    if let Some(wanted) = &expected.checksum {
        let found = match md5 {
            Some(md5) => Checksum::Md5(format!("{:x}", md5.finalize())),
            None => Checksum::Sha256(sha256.clone()),
        };
        if found != *wanted {
            return Ok(Err(format!(
                "it is damaged or of another release, as its checksum is {found} and not {wanted}"
            )));
        }
    } else if is_compressed && let Err(error) = read_through(content, |_| {}, monitor)? {
        return damaged(error);
    }
    Ok(Ok(Checked { sha256, is_verified: expected.checksum.is_some() || is_compressed }))
}

fn fault_of_head(head: &str, is_compressed: bool, expected: &Expected<'_>) -> Option<String> {
    let head = head.trim_start();
    let lacking = expected.text.filter(|text| !head.contains(text));
    if head.is_empty() {
        return Some("it is empty".into());
    }
    let fault = if head.starts_with('<') && !head.contains("<metalink") {
        "it is a web page and not the file".into()
    } else if expected.is_compressed && !is_compressed {
        "it is not compressed, though its name says so".into()
    } else {
        format!("it is not the right file, as it lacks the text {:?}", lacking?)
    };
    // An error page gives its reason in its title, or else at its start.
    let title = head.split_once("<title>").and_then(|(_, rest)| rest.split('<').next());
    let words = Vec::from_iter(title.unwrap_or(head).split_whitespace().take(16)).join(" ");
    Some(format!("{fault}: {:?}", String::from_iter(words.chars().take(80))))
}

fn read_through(
    mut reader: impl BufRead,
    mut visit: impl FnMut(&[u8]),
    monitor: &Monitor,
) -> Result<io::Result<()>, Error> {
    loop {
        monitor.check()?;
        let count = match reader.fill_buf() {
            Ok([]) => return Ok(Ok(())),
            Ok(bytes) => {
                visit(bytes);
                bytes.len()
            }
            Err(error) => return Ok(Err(error)),
        };
        reader.consume(count);
    }
}
