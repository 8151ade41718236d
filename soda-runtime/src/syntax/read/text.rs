//! From the bytes of a file to UTF-8: gzip, byte order marks and declared encodings.

use std::io::{self, Chain, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

use super::{count_lines, locate, malformed};
use crate::error::{Result, excerpt};

pub(super) const CHUNK: usize = 64 << 10;

/// Signatures of files that are mistaken for RDF, and what to say about them.
const NOT_TEXT: [(&[u8], &str); 9] = [
    (b"PK\x03\x04", "a ZIP archive: unpack it first"),
    (b"BZh9", "packed with bzip2: unpack it first"),
    (b"\xfd7zXZ\0", "packed with xz: unpack it first"),
    (b"\x28\xb5\x2f\xfd", "packed with zstd: unpack it first"),
    (b"$HDT", "an HDT file: convert it to N-Triples first"),
    (b"%PDF-", "a PDF document, not RDF"),
    (b"redb\x1a", "a database, not an RDF document"),
    (b"\xff\xfe\0\0", "in UTF-32: save it as UTF-8"),
    (b"\0\0\xfe\xff", "in UTF-32: save it as UTF-8"),
];

const TAR_MARK_AT: usize = 257;

/// Reads a whole text, such as a query, as tolerantly as a [`Document`](super::Document) is read:
/// it may be packed with gzip, start with a byte order mark, or be in UTF-16.
///
/// # Errors
/// If reading fails, or the bytes are in none of these encodings.
pub fn read_text(reader: impl Read) -> Result<String> {
    let read = || {
        let mut bytes = Vec::new();
        Text::new(Box::new(reader))?.read_to_end(&mut bytes)?;
        String::from_utf8(bytes).map_err(|error| {
            let line = 1 + count_lines(&error.as_bytes()[..error.utf8_error().valid_up_to()]);
            malformed("the text is not valid UTF-8; save the file as UTF-8")
                .with_position(line, None)
        })
    };
    read().map_err(|error| locate(error, None))
}

/// A stream of UTF-8, not yet validated, whose start can be looked at before it is read.
pub(super) struct Text<'a>(Chain<Cursor<Vec<u8>>, Box<dyn Read + 'a>>);

impl<'a> Text<'a> {
    pub(super) fn new(bytes: Box<dyn Read + 'a>) -> Result<Self> {
        let mut text = Self::peek(bytes)?;
        // Twice, since a web server may have packed a packed file again.
        for _ in 0..2 {
            if text.head().starts_with(b"\x1f\x8b") {
                text = Self::peek(Box::new(Unpacking(MultiGzDecoder::new(text))))?;
            }
        }
        if let Some((_, what)) = NOT_TEXT.iter().find(|(start, _)| text.head().starts_with(start)) {
            return Err(malformed(format!("this is {what}")));
        }
        if text.head().get(TAR_MARK_AT..).is_some_and(|rest| rest.starts_with(b"ustar"))
            && text.head().contains(&0)
        {
            return Err(malformed("this is a tar archive: unpack it first"));
        }
        let marked = Encoding::for_bom(text.head());
        let charset = match (marked, text.head()) {
            (Some((encoding, _)), _) => Charset::of(encoding),
            (None, [0, 1..=255, 0, 1..=255, ..]) => Charset::of(UTF_16BE),
            (None, [1..=255, 0, 1..=255, 0, ..]) => Charset::of(UTF_16LE),
            (None, head) => declared_encoding(head).map_or(Ok(None), Charset::named)?,
        };
        text.0.get_mut().0.set_position(marked.map_or(0, |(_, length)| length as u64));
        match charset {
            Some(charset) => Self::peek(Box::new(Decoding::new(text, charset))),
            None => Ok(text),
        }
    }

    fn peek(mut bytes: Box<dyn Read + 'a>) -> Result<Self> {
        let mut head = Vec::new();
        bytes.by_ref().take(CHUNK as u64).read_to_end(&mut head)?;
        // A terminal would wait again if it were read after its end.
        let rest = if head.len() < CHUNK { Box::new(io::empty()) } else { bytes };
        Ok(Self(Cursor::new(head).chain(rest)))
    }

    /// The start of the text, before any of it is read.
    pub(super) fn head(&self) -> &[u8] {
        let head = self.0.get_ref().0;
        &head.get_ref()[head.position() as usize..]
    }
}

/// Fills the whole buffer. The parsers scan an unfinished token anew after each read, so short
/// reads would make a long literal cost quadratic time.
impl Read for Text<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.0.read(&mut buffer[filled..]) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }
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

/// The encoding that an XML declaration names.
fn declared_encoding(head: &[u8]) -> Option<&str> {
    let declaration = head.trim_ascii_start().strip_prefix(b"<?xml")?;
    let declaration = str::from_utf8(&declaration[..memchr::memchr(b'>', declaration)?]).ok()?;
    declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}

/// An encoding other than UTF-8.
enum Charset {
    /// `encoding_rs` reads ISO-8859-1 as browsers do, as windows-1252. XML does not.
    Latin1,
    Other(Decoder),
}

impl Charset {
    fn of(encoding: &'static Encoding) -> Option<Self> {
        (encoding != UTF_8).then(|| Self::Other(encoding.new_decoder_without_bom_handling()))
    }

    fn named(label: &str) -> Result<Option<Self>> {
        let label = label.to_ascii_lowercase();
        match Encoding::for_label_no_replacement(label.as_bytes()) {
            // The declaration was legible as ASCII, so the file is not the UTF-16 that it claims.
            Some(encoding) if !encoding.is_ascii_compatible() && label.contains("16") => Ok(None),
            Some(_) if label.contains("ascii") => Ok(None),
            Some(encoding) if encoding == WINDOWS_1252 && !label.contains("1252") => {
                Ok(Some(Self::Latin1))
            }
            Some(encoding) => Ok(Self::of(encoding)),
            None => {
                let message =
                    format!("unknown encoding {:?}; save the file as UTF-8", excerpt(label));
                Err(malformed(message).with_position(1, None))
            }
        }
    }
}

/// Converts to UTF-8, and refuses bytes that are not in the encoding instead of replacing them.
struct Decoding<R> {
    bytes: R,
    charset: Charset,
    decoded: Cursor<Vec<u8>>,
    line: u64,
    is_done: bool,
}

impl<R: Read> Decoding<R> {
    fn new(bytes: R, charset: Charset) -> Self {
        Self { bytes, charset, decoded: Cursor::default(), line: 1, is_done: false }
    }

    fn decode_chunk(&mut self) -> Result<()> {
        let mut chunk = Vec::with_capacity(CHUNK);
        self.is_done = self.bytes.by_ref().take(CHUNK as u64).read_to_end(&mut chunk)? < CHUNK;
        let text = match &mut self.charset {
            Charset::Latin1 => encoding_rs::mem::decode_latin1(&chunk).into_owned(),
            Charset::Other(decoder) => {
                // No encoding takes more than three bytes of UTF-8 for one of its own.
                let mut text = String::with_capacity(4 * CHUNK);
                let (result, _) =
                    decoder.decode_to_string_without_replacement(&chunk, &mut text, self.is_done);
                if result != DecoderResult::InputEmpty {
                    let message = format!("the text is not valid {}", decoder.encoding().name());
                    let line = self.line + count_lines(text.as_bytes());
                    return Err(malformed(message).with_position(line, None));
                }
                text
            }
        };
        self.line += count_lines(text.as_bytes());
        self.decoded = Cursor::new(text.into_bytes());
        Ok(())
    }
}

impl<R: Read> Read for Decoding<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.decoded.read(buffer)?;
            if count > 0 || self.is_done || buffer.is_empty() {
                return Ok(count);
            }
            self.decode_chunk()?;
        }
    }
}
