//! From the bytes of a file to UTF-8: gzip, byte order marks and declared encodings.

use std::io::{self, BufRead, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

use super::count_lines;
use crate::error::{Result, excerpt};
use crate::syntax::{locate, malformed};

pub(super) const CHUNK: usize = 64 << 10;

/// Reads a whole text, such as a query, as tolerantly as a [`Document`](super::Document) is read:
/// it may be packed with gzip, and a byte order mark may say that it is in UTF-16.
///
/// # Errors
/// If reading fails, or the bytes do not fit their encoding.
pub fn read_text(reader: impl Read) -> Result<String> {
    let read = || Ok(io::read_to_string(Text::new(Box::new(reader))?)?);
    read().map_err(|error| locate(error, None))
}

/// A stream of valid UTF-8. Bytes that do not fit their encoding are an error, never replaced.
pub(super) struct Text<'a> {
    bytes: Box<dyn Read + 'a>,
    /// `None` for ISO-8859-1, which `encoding_rs` would read as browsers do: as windows-1252.
    decoder: Option<Decoder>,
    chunk: Cursor<String>,
    /// The line on which the chunk ends.
    line: u64,
    /// What ends the text after this chunk, if anything does.
    end: Option<Result<()>>,
}

impl<'a> Text<'a> {
    pub(super) fn new(mut bytes: Box<dyn Read + 'a>) -> Result<Self> {
        let mut head = read_chunk(&mut bytes)?;
        if head.starts_with(b"\x1f\x8b") {
            bytes = Box::new(Unpacking(MultiGzDecoder::new(Cursor::new(head).chain(bytes))));
            head = read_chunk(&mut bytes)?;
        }
        refuse_binary(&head)?;
        let decoder = decoder_for(&head)?;
        let mut text = Self { bytes, decoder, chunk: Cursor::default(), line: 1, end: None };
        text.decode(&head);
        Ok(text)
    }

    /// The start of the text, as long as none of it is read.
    pub(super) fn head(&self) -> &[u8] {
        self.chunk.get_ref().as_bytes()
    }

    fn decode(&mut self, bytes: &[u8]) {
        let is_last = bytes.len() < CHUNK;
        // No encoding takes more than three bytes of UTF-8 for one of its own.
        let mut text = String::with_capacity(4 * CHUNK);
        let fault = match &mut self.decoder {
            Some(decoder) => {
                let (result, _) =
                    decoder.decode_to_string_without_replacement(bytes, &mut text, is_last);
                (result != DecoderResult::InputEmpty).then(|| decoder.encoding().name())
            }
            None => {
                text.push_str(&encoding_rs::mem::decode_latin1(bytes));
                None
            }
        };
        self.line += count_lines(text.as_bytes());
        self.chunk = Cursor::new(text);
        self.end = match fault {
            Some(encoding) => {
                let message = format!("the text is not valid {encoding}: save the file as UTF-8");
                Some(Err(malformed(message).with_position(self.line, None)))
            }
            None => is_last.then_some(Ok(())),
        };
    }
}

impl BufRead for Text<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.chunk.fill_buf()?.is_empty() {
            if let Some(end) = &mut self.end {
                std::mem::replace(end, Ok(()))?;
                break;
            }
            let bytes = read_chunk(&mut self.bytes)?;
            self.decode(&bytes);
        }
        self.chunk.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.chunk.consume(count);
    }
}

impl Read for Text<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?;
        self.chunk.read(buffer)
    }
}

fn read_chunk(bytes: impl Read) -> io::Result<Vec<u8>> {
    let mut chunk = Vec::with_capacity(CHUNK);
    bytes.take(CHUNK as u64).read_to_end(&mut chunk)?;
    Ok(chunk)
}

/// Tells a damaged archive from a failing disk.
struct Unpacking<R>(MultiGzDecoder<R>);

impl<R: Read> Read for Unpacking<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => malformed("unexpected end of the gzip data").into(),
            io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => {
                malformed(format!("the gzip data is damaged: {error}")).into()
            }
            _ => error,
        })
    }
}

/// Says what a file is that people mistake for RDF text.
fn refuse_binary(head: &[u8]) -> Result<()> {
    let what = match head {
        [0x1f, 0x8b, ..] => "packed with gzip twice: unpack it first",
        [b'P', b'K', 3, 4, ..] => "a ZIP archive: unpack it first",
        [b'B', b'Z', b'h', b'9', ..] => "packed with bzip2: unpack it first",
        [0xfd, b'7', b'z', ..] => "packed with xz: unpack it first",
        [0x28, 0xb5, 0x2f, 0xfd, ..] => "packed with zstd: unpack it first",
        [b'$', b'H', b'D', b'T', ..] => "an HDT file: convert it to N-Triples first",
        [b'%', b'P', b'D', b'F', ..] => "a PDF document, not RDF",
        [b'r', b'e', b'd', b'b', 0x1a, ..] => "a database, not an RDF document",
        _ if head.get(256..262) == Some(b"\0ustar") => "a tar archive: unpack it first",
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => "in UTF-32: save it as UTF-8",
        [0, ..] | [_, 0, ..] => "binary, or UTF-16 without a byte order mark: save it as UTF-8",
        _ => return Ok(()),
    };
    Err(malformed(format!("this is {what}")))
}

/// A decoder for the encoding that an XML declaration names, or else for UTF-8. It obeys a byte
/// order mark before either.
fn decoder_for(head: &[u8]) -> Result<Option<Decoder>> {
    let label = declared_encoding(head).unwrap_or("utf-8").to_ascii_lowercase();
    match Encoding::for_label_no_replacement(label.as_bytes()) {
        Some(_) if label.contains("ascii") => Ok(Some(UTF_8.new_decoder())),
        Some(encoding) if encoding == WINDOWS_1252 && !label.contains("1252") => Ok(None),
        // The declaration was legible, so a claim of UTF-16 is false. This turns it into UTF-8.
        Some(encoding) => Ok(Some(encoding.output_encoding().new_decoder())),
        None => {
            let message = format!("unknown encoding {:?}: save the file as UTF-8", excerpt(label));
            Err(malformed(message).with_position(1, None))
        }
    }
}

fn declared_encoding(head: &[u8]) -> Option<&str> {
    let declaration = head.trim_ascii_start().strip_prefix(b"<?xml")?;
    let declaration = str::from_utf8(&declaration[..memchr::memchr(b'>', declaration)?]).ok()?;
    declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}
