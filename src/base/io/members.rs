//! A series of gzip members, of which any may be a BGZF block (SAM specification, 4.1), or of
//! bzip2's streams.

use std::io::{self, BufRead, Chain, Cursor, Read};

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;

/// The bytes of a BGZF block's header. No gzip member is shorter.
const HEADER_BYTES: u64 = 18;

enum Member<R> {
    Gzip(Box<GzDecoder<Chain<Cursor<Vec<u8>>, R>>>),
    Bzip2(Box<BzDecoder<R>>),
    /// The text of a block, and what follows it.
    Block(Cursor<Vec<u8>>, R),
    End,
}

/// Reads all members. Zeros may follow the last, as tapes and some downloaders leave them.
pub(super) struct Decoder<R>(Member<R>);

impl<R: BufRead> Decoder<R> {
    pub fn new(raw: R) -> Self {
        Self(Member::Block(Cursor::default(), raw))
    }
}

/// `is_open` says that a BGZF stream still lacks the empty block that ends it.
fn next_member<R: BufRead>(mut raw: R, is_open: bool) -> io::Result<Member<R>> {
    let damage = |reason: &str| io::Error::new(io::ErrorKind::InvalidData, reason);
    if raw.fill_buf()?.first().is_none_or(|&byte| byte == 0) {
        while let padding @ [_, ..] = raw.fill_buf()? {
            let (count, is_zero) = (padding.len(), padding.iter().all(|&byte| byte == 0));
            is_zero.then(|| raw.consume(count)).ok_or_else(|| damage("zeros interrupt it"))?;
        }
        return if is_open { Err(damage("BGZF's end mark is missing")) } else { Ok(Member::End) };
    }
    if raw.fill_buf()?.starts_with(b"B") {
        return Ok(Member::Bzip2(Box::new(BzDecoder::new(raw))));
    }
    let mut header = Vec::new();
    raw.by_ref().take(HEADER_BYTES).read_to_end(&mut header)?;
    let [0x1f, 0x8b, 8, 4, _, _, _, _, _, _, 6, 0, b'B', b'C', 2, 0, low, high] = header[..] else {
        return Ok(Member::Gzip(Box::new(GzDecoder::new(Cursor::new(header).chain(raw)))));
    };
    let block = header.chain(&mut raw).take(u64::from(u16::from_le_bytes([low, high])) + 1);
    let mut text = Vec::new();
    noodles::bgzf::io::Reader::new(block).read_to_end(&mut text)?;
    Ok(Member::Block(Cursor::new(text), raw))
}

impl<R: BufRead> Read for Decoder<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = match &mut self.0 {
                Member::Gzip(member) => member.read(out)?,
                Member::Bzip2(stream) => stream.read(out)?,
                Member::Block(text, _) => text.read(out)?,
                Member::End => 0,
            };
            if count > 0 || out.is_empty() {
                return Ok(count);
            }
            self.0 = match std::mem::replace(&mut self.0, Member::End) {
                Member::Gzip(member) => next_member(member.into_inner().into_inner().1, false)?,
                Member::Bzip2(stream) => next_member(stream.into_inner(), false)?,
                Member::Block(text, raw) => next_member(raw, text.position() > 0)?,
                Member::End => return Ok(0),
            };
        }
    }
}
