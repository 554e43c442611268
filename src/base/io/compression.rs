//! gzip, BGZF, bzip2, xz and zstd: told by content on the way in, by file name on the way out.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Write};
use std::path::Path;

use super::memory::{check_room, out_of_memory, usable_memory};
use super::{members, past_limit};

const BUFFER: usize = 64 << 10;
/// What `zstd --long=31` writes, and the most that the library reads.
const ZSTD_WINDOW_LOG: u32 = 31;
/// The dictionary of `xz -9` is always granted.
const XZ_MEMORY: u64 = 80 << 20;

/// The suffixes of file names, in any letter case.
const SUFFIXES: [(&str, Codec); 8] = [
    ("gz", Codec::Gzip),
    ("gzip", Codec::Gzip),
    ("bgz", Codec::Bgzf),
    ("bgzf", Codec::Bgzf),
    ("bz2", Codec::Bzip2),
    ("xz", Codec::Xz),
    ("zst", Codec::Zstd),
    ("zstd", Codec::Zstd),
];

#[derive(Clone, Copy)]
enum Codec {
    Gzip,
    Bgzf,
    Bzip2,
    Xz,
    Zstd,
}

impl Codec {
    fn named(suffix: &str) -> Option<Self> {
        SUFFIXES.iter().find(|(known, _)| suffix.eq_ignore_ascii_case(known)).map(|it| it.1)
    }

    fn of(start: &[u8]) -> Option<Self> {
        Some(match start {
            [0x1f, 0x8b, ..] => Self::Gzip,
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Self::Bzip2,
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Self::Xz,
            // The second magic is a skippable frame, with which pzstd begins.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Self::Zstd,
            _ => return None,
        })
    }
}

/// Whether bytes would go straight to a library's decompressor.
#[cfg(fuzzing)]
pub fn is_foreign_codec(start: &[u8]) -> bool {
    !matches!(Codec::of(start), None | Some(Codec::Gzip))
}

/// Reads plain or compressed bytes. Concatenated streams are read to the end, and a stream that
/// is cut off gives an error.
pub fn decompress(mut raw: impl Read + Send + 'static) -> io::Result<Box<dyn BufRead + Send>> {
    fn buffered(reader: impl Read + Send + 'static) -> Box<dyn BufRead + Send> {
        Box::new(BufReader::with_capacity(BUFFER, reader))
    }
    let mut magic = Vec::with_capacity(6);
    raw.by_ref().take(6).read_to_end(&mut magic)?;
    let raw = buffered(Cursor::new(magic.clone()).chain(raw));
    Ok(match Codec::of(&magic) {
        None => raw,
        Some(Codec::Gzip | Codec::Bgzf | Codec::Bzip2) => buffered(members::Decoder::new(raw)),
        Some(Codec::Xz) => {
            let (memory, flags) =
                (XZ_MEMORY.max(usable_memory() / 2), liblzma::stream::CONCATENATED);
            let stream = liblzma::stream::Stream::new_stream_decoder(memory, flags)?;
            let decoder = liblzma::bufread::XzDecoder::new_stream(raw, stream);
            buffered(Windowed { decoder, window: 0, produced: 0 })
        }
        Some(Codec::Zstd) => {
            // RFC 8878, 3.1.1.1. A frame of a single segment may be of any size.
            let window = match magic[..] {
                [0x28, _, _, _, flags, window] if flags & 0x20 == 0 => 1024 << (window >> 3),
                [0x28, ..] => 1 << ZSTD_WINDOW_LOG,
                _ => 0,
            };
            if window > 1 << ZSTD_WINDOW_LOG {
                return Err(past_limit(
                    "it is compressed with a window above zstd's limit of 2 GiB",
                ));
            }
            let mut decoder = zstd::Decoder::with_buffer(raw)?;
            decoder.window_log_max(ZSTD_WINDOW_LOG)?;
            buffered(Windowed { decoder, window, produced: 0 })
        }
    })
}

/// A decoder that keeps much of its output. A window takes memory only as it is filled.
struct Windowed<R> {
    decoder: R,
    window: u64,
    produced: u64,
}

impl<R: Read> Read for Windowed<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        check_room(2 * self.window.min(self.produced))?;
        // Neither library gives such errors a kind of their own.
        let named = |error: io::Error| match error.kind() {
            io::ErrorKind::StaleNetworkFileHandle => error,
            _ if error.to_string().contains("memory") => out_of_memory(),
            _ => error,
        };
        self.decoder.read(out).map_err(named).inspect(|&count| self.produced += count as u64)
    }
}

/// A file name without a suffix such as `.gz`.
pub fn without_compression_suffix(name: &str) -> &str {
    name.rsplit_once('.').filter(|(_, end)| Codec::named(end).is_some()).map_or(name, |it| it.0)
}

/// Writes to a file, compressing as its name asks.
pub(super) enum Encoder {
    Plain(File),
    Gzip(flate2::write::GzEncoder<File>),
    Bgzf(Box<noodles::bgzf::io::Writer<File>>),
    Bzip2(bzip2::write::BzEncoder<File>),
    Xz(liblzma::write::XzEncoder<File>),
    Zstd(zstd::Encoder<'static, File>),
}

impl Encoder {
    pub(super) fn new(file: File, name: &Path) -> io::Result<Self> {
        Ok(match name.extension().and_then(|extension| Codec::named(extension.to_str()?)) {
            Some(Codec::Bgzf) => Self::Bgzf(Box::new(noodles::bgzf::io::Writer::new(file))),
            Some(Codec::Gzip) => {
                Self::Gzip(flate2::write::GzEncoder::new(file, Default::default()))
            }
            Some(Codec::Bzip2) => {
                Self::Bzip2(bzip2::write::BzEncoder::new(file, Default::default()))
            }
            Some(Codec::Xz) => Self::Xz(liblzma::write::XzEncoder::new(file, 6)),
            Some(Codec::Zstd) => {
                let mut encoder = zstd::Encoder::new(file, 0)?;
                encoder.include_checksum(true)?;
                Self::Zstd(encoder)
            }
            None => Self::Plain(file),
        })
    }

    pub(super) fn finish(self) -> io::Result<File> {
        match self {
            Self::Plain(file) => Ok(file),
            Self::Gzip(encoder) => encoder.finish(),
            Self::Bgzf(encoder) => encoder.finish(),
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
            Self::Bgzf(encoder) => encoder.write(bytes),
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
        for name in ["x.gz", "x.BGZ", "x.bz2", "x.Xz", "x.zst"] {
            let path = dir.path().join(name);
            let mut encoder = Encoder::new(File::create(&path).unwrap(), &path).unwrap();
            encoder.write_all(b">a\nMKV\n").unwrap();
            encoder.finish().unwrap();
            let once = std::fs::read(&path).unwrap();
            let twice = once.repeat(2);
            if once.starts_with(&[0x1f, 0x8b]) {
                assert_eq!(read(&[&once[..], &[0; 999]].concat()).unwrap(), b">a\nMKV\n");
                assert!(read(&[&once[..], &[0; 9], &once].concat()).is_err());
            }
            assert_eq!(read(&twice).unwrap(), b">a\nMKV\n>a\nMKV\n", "{name}");
            for cut in (6..twice.len()).filter(|&cut| cut != once.len()) {
                assert!(read(&twice[..cut]).is_err(), "{name} cut at {cut}");
            }
        }
        assert_eq!(read(b">a").unwrap(), b">a");
    }
}
