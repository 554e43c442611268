//! gzip, bzip2, xz and zstd: told by content on the way in, by file name on the way out.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Write};
use std::path::Path;

const BUFFER: usize = 64 << 10;

/// Reads plain or compressed bytes. Concatenated streams are read to the end, and a stream that
/// is cut off gives an error.
pub fn decompress(mut raw: impl Read + Send + 'static) -> io::Result<Box<dyn BufRead + Send>> {
    fn buffered(reader: impl Read + Send + 'static) -> Box<dyn BufRead + Send> {
        Box::new(BufReader::with_capacity(BUFFER, reader))
    }
    let mut magic = Vec::with_capacity(6);
    raw.by_ref().take(6).read_to_end(&mut magic)?;
    let raw = buffered(Cursor::new(magic.clone()).chain(raw));
    Ok(match magic[..] {
        [0x1f, 0x8b, ..] => buffered(flate2::bufread::MultiGzDecoder::new(raw)),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => buffered(bzip2::bufread::MultiBzDecoder::new(raw)),
        [0xfd, b'7', b'z', b'X', b'Z', 0] => {
            buffered(liblzma::bufread::XzDecoder::new_multi_decoder(raw))
        }
        // The second magic is a skippable frame, with which pzstd begins.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            let mut decoder = zstd::Decoder::with_buffer(raw)?;
            // Accept what `zstd --long=31` writes.
            decoder.window_log_max(31)?;
            buffered(decoder)
        }
        _ => raw,
    })
}

/// A file name without its `.gz`, `.bz2`, `.xz` or `.zst`.
pub fn without_compression_suffix(name: &str) -> &str {
    let is_compressed = |suffix: &str| {
        ["gz", "bgz", "bz2", "xz", "zst"].iter().any(|known| suffix.eq_ignore_ascii_case(known))
    };
    name.rsplit_once('.').filter(|(_, suffix)| is_compressed(suffix)).map_or(name, |(stem, _)| stem)
}

/// Writes to a file, compressing as its name asks.
pub(super) enum Encoder {
    Plain(File),
    Gzip(flate2::write::GzEncoder<File>),
    Bzip2(bzip2::write::BzEncoder<File>),
    Xz(liblzma::write::XzEncoder<File>),
    Zstd(zstd::Encoder<'static, File>),
}

impl Encoder {
    pub(super) fn new(file: File, name: &Path) -> io::Result<Self> {
        Ok(match name.extension().and_then(|extension| extension.to_str()) {
            Some("gz") => Self::Gzip(flate2::write::GzEncoder::new(file, Default::default())),
            Some("bz2") => Self::Bzip2(bzip2::write::BzEncoder::new(file, Default::default())),
            Some("xz") => Self::Xz(liblzma::write::XzEncoder::new(file, 6)),
            Some("zst") => {
                let mut encoder = zstd::Encoder::new(file, 0)?;
                encoder.include_checksum(true)?;
                Self::Zstd(encoder)
            }
            _ => Self::Plain(file),
        })
    }

    pub(super) fn finish(self) -> io::Result<File> {
        match self {
            Self::Plain(file) => Ok(file),
            Self::Gzip(encoder) => encoder.finish(),
            Self::Bzip2(encoder) => encoder.finish(),
            Self::Xz(encoder) => encoder.finish(),
            Self::Zstd(encoder) => encoder.finish(),
        }
    }
}

impl Write for Encoder {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Plain(file) => file.write(bytes),
            Self::Gzip(encoder) => encoder.write(bytes),
            Self::Bzip2(encoder) => encoder.write(bytes),
            Self::Xz(encoder) => encoder.write(bytes),
            Self::Zstd(encoder) => encoder.write(bytes),
        }
    }

    /// Flushing a compressor would change its bytes; [`Self::finish`] empties it.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8]) -> io::Result<Vec<u8>> {
        let mut text = Vec::new();
        decompress(Cursor::new(bytes.to_vec()))?.read_to_end(&mut text)?;
        Ok(text)
    }

    #[test]
    fn every_stream_is_read_and_every_cut_is_noticed() {
        let dir = tempfile::tempdir().unwrap();
        for name in ["x.gz", "x.bz2", "x.xz", "x.zst"] {
            let path = dir.path().join(name);
            let mut encoder = Encoder::new(File::create(&path).unwrap(), &path).unwrap();
            encoder.write_all(b">a\nMKV\n").unwrap();
            encoder.finish().unwrap();
            let once = std::fs::read(&path).unwrap();
            let twice = once.repeat(2);
            assert_eq!(read(&twice).unwrap(), b">a\nMKV\n>a\nMKV\n", "{name}");
            for cut in (6..twice.len()).filter(|&cut| cut != once.len()) {
                assert!(read(&twice[..cut]).is_err(), "{name} cut at {cut}");
            }
        }
        assert_eq!(read(b">a").unwrap(), b">a");
    }
}
