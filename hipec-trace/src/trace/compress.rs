//! Detects, undoes and applies compression.

use std::io::{self, Read, Write};
use std::path::Path;

use flate2::{bufread::MultiGzDecoder, write::GzEncoder};
use liblzma::stream::{CONCATENATED, Stream};
use liblzma::{bufread::XzDecoder, write::XzEncoder};

use super::error::Failure;
use super::input::Input;
use super::named::named;

named! {
    /// How a trace is compressed.
    Compression {
        /// gzip.
        Gzip = "gzip",
        /// Zstandard.
        Zstd = "zstd",
        /// xz.
        Xz = "xz",
    }
}

/// An xz header can ask for 4 GiB. `xz -9` needs 65 MiB. zstd's own limit is 128 MiB.
const XZ_MEMORY_LIMIT: u64 = 256 << 20;

impl Compression {
    /// The compression that a file name ending in `.gz`, `.zst` or `.xz` asks for.
    pub fn for_path(path: impl AsRef<Path>) -> Option<Self> {
        match path.as_ref().extension()?.to_ascii_lowercase().to_str()? {
            "gz" => Some(Self::Gzip),
            "zst" | "zstd" => Some(Self::Zstd),
            "xz" => Some(Self::Xz),
            _ => None,
        }
    }

    fn of_content(bytes: &[u8]) -> Option<Self> {
        match bytes {
            [0x1f, 0x8b, 0x08, ..] => Some(Self::Gzip),
            // The second is a skippable frame, with which pzstd begins.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            _ => None,
        }
    }
}

fn foreign_archive(bytes: &[u8]) -> Option<&'static str> {
    match bytes {
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => Some("bzip2"),
        [b'P', b'K', 3, 4, ..] => Some("zip"),
        [0x04, 0x22, 0x4d, 0x18, ..] => Some("lz4"),
        [b'7', b'z', 0xbc, 0xaf, ..] => Some("7z"),
        _ if bytes.get(257..262) == Some(b"ustar") && bytes[99] == 0 => Some("tar"),
        _ => Compression::of_content(bytes).map(Compression::name),
    }
}

/// The content of `input`, decompressed if need be.
pub(super) fn decode(input: Input) -> Result<(Input, Option<Compression>), Failure> {
    let compression = Compression::of_content(input.window());
    let content = match compression {
        Some(compression) => Input::new(Box::new(Decoder::new(input, compression)?))?,
        None => input,
    };
    match foreign_archive(content.window()) {
        Some(kind) => Err(Failure::Unclear(format!(
            "the content is a {kind} archive; unpack it first, or pipe the trace to standard input"
        ))),
        None => Ok((content, compression)),
    }
}

/// Puts the decompressors' terse errors into words.
struct Decoder {
    reader: Box<dyn Read + Send>,
    compression: Compression,
}

impl Decoder {
    fn new(input: Input, compression: Compression) -> io::Result<Self> {
        let reader: Box<dyn Read + Send> = match compression {
            Compression::Gzip => Box::new(MultiGzDecoder::new(input)),
            Compression::Zstd => Box::new(zstd::Decoder::with_buffer(input)?),
            Compression::Xz => {
                let stream = Stream::new_stream_decoder(XZ_MEMORY_LIMIT, CONCATENATED)?;
                Box::new(XzDecoder::new_stream(input, stream))
            }
        };
        Ok(Self { reader, compression })
    }
}

impl Read for Decoder {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.reader.read(out).map_err(|error| {
            let message = match error.kind() {
                io::ErrorKind::UnexpectedEof => {
                    format!("the {} data is truncated", self.compression)
                }
                _ => format!("the {} data cannot be unpacked: {error}", self.compression),
            };
            io::Error::new(error.kind(), message)
        })
    }
}

/// Compresses what is written to it, or passes it through.
pub(super) enum Encoder<W: Write> {
    Plain(W),
    Gzip(GzEncoder<W>),
    Zstd(zstd::Encoder<'static, W>),
    Xz(XzEncoder<W>),
}

impl<W: Write> Encoder<W> {
    pub(super) fn new(sink: W, compression: Option<Compression>) -> io::Result<Self> {
        Ok(match compression {
            None => Self::Plain(sink),
            Some(Compression::Gzip) => Self::Gzip(GzEncoder::new(sink, Default::default())),
            Some(Compression::Zstd) => {
                let mut encoder = zstd::Encoder::new(sink, zstd::DEFAULT_COMPRESSION_LEVEL)?;
                encoder.include_checksum(true)?;
                Self::Zstd(encoder)
            }
            Some(Compression::Xz) => Self::Xz(XzEncoder::new(sink, 3)),
        })
    }

    pub(super) fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Plain(sink) => sink.write_all(bytes),
            Self::Gzip(encoder) => encoder.write_all(bytes),
            Self::Zstd(encoder) => encoder.write_all(bytes),
            Self::Xz(encoder) => encoder.write_all(bytes),
        }
    }

    pub(super) fn finish(self) -> io::Result<()> {
        match self {
            Self::Plain(sink) => sink,
            Self::Gzip(encoder) => encoder.finish()?,
            Self::Zstd(encoder) => encoder.finish()?,
            Self::Xz(encoder) => encoder.finish()?,
        }
        .flush()
    }
}
