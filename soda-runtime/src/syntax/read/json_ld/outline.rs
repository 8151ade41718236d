//! Checks a JSON-LD document, and cuts it into pieces that can be expanded one at a time.
//!
//! Expansion holds a whole object in memory, since its `@context` may come last. A piece is the
//! document with all but a run of the nodes in its `@graph` left out.

use std::io::Read;
use std::ops::Range;

use json_event_parser::{JsonEvent, LowLevelJsonParser};

use crate::error::Result;
use crate::limits::MAX_TERM_BYTES;
use crate::syntax::json::{check_depth, syntax_error};
use crate::syntax::malformed;
use crate::syntax::read::text::CHUNK;
use crate::syntax::read::{count_lines, token_too_long};

/// The size at which a run of nodes is cut.
const RUN_BYTES: u64 = 512 << 10;
/// How many levels of `@graph` are cut: the document's, and those of its named graphs.
const GRAPH_LEVELS: usize = 2;

/// A part of the document, with the line on which it starts.
#[derive(Clone)]
pub(super) struct Span {
    pub(super) bytes: Range<u64>,
    pub(super) line: u64,
}

/// Spans that form a JSON-LD document when they are joined.
pub(super) type Piece = Vec<Span>;

#[derive(Default)]
pub(super) struct Outline {
    pub(super) pieces: Vec<Piece>,
    /// How deep the JSON nests.
    pub(super) depth: usize,
}

impl Outline {
    /// Adds a JSON text that starts at this offset, and on this line.
    pub(super) fn add(&mut self, text: impl Read, offset: u64, line: u64) -> Result<()> {
        let mut scanner = Scanner::new(text, offset, line);
        self.pieces.extend(scanner.document().map_err(|error| match error.position() {
            // A script of a page starts in the middle of its first line.
            Some(it) => {
                error.with_position(
                    line + it.line - 1,
                    it.column.filter(|_| line == 1 || it.line > 1),
                )
            }
            None => error.with_position(scanner.line, None),
        })?);
        self.depth = self.depth.max(scanner.deepest);
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Token {
    Object,
    Array,
    Close,
    Context,
    Graph,
    Id,
    OtherKey,
    Scalar,
    Null,
    End,
}

struct Scanner<R> {
    text: R,
    parser: LowLevelJsonParser,
    buffer: Vec<u8>,
    /// How much of `buffer` is consumed.
    start: usize,
    is_ending: bool,
    token_start: u64,
    /// The place after the latest token.
    offset: u64,
    line: u64,
    depth: usize,
    deepest: usize,
}

impl<R: Read> Scanner<R> {
    fn new(text: R, offset: u64, line: u64) -> Self {
        Self {
            text,
            parser: LowLevelJsonParser::new(),
            buffer: Vec::new(),
            start: 0,
            is_ending: false,
            token_start: offset,
            offset,
            line,
            depth: 0,
            deepest: 0,
        }
    }

    fn document(&mut self) -> Result<Vec<Piece>> {
        let first = self.next()?;
        let whole = self.token();
        let pieces = match first {
            Token::Object => self.object(0)?,
            Token::Array => Some(self.nodes(0)?),
            _ => return Err(malformed("a JSON-LD document is an object or an array")),
        };
        let pieces = pieces.unwrap_or_else(|| vec![vec![self.extended(whole)]]);
        // Fails if anything follows.
        self.next()?;
        Ok(pieces)
    }

    /// Scans an object after its `{`, and cuts it if it only wraps a long `@graph`.
    fn object(&mut self, level: usize) -> Result<Option<Vec<Piece>>> {
        let mut before = self.token();
        let (mut graph, mut has_id, mut only_wraps) = (None, false, true);
        loop {
            let key = self.next()?;
            if key == Token::Close {
                break;
            }
            let value = self.next()?;
            if key == Token::Graph
                && value == Token::Array
                && level < GRAPH_LEVELS
                && graph.is_none()
            {
                before.bytes.end = self.offset - 1;
                graph = Some((self.nodes(level + 1)?, self.here()));
            } else {
                has_id |= key == Token::Id && value == Token::Scalar;
                only_wraps &= matches!(key, Token::Id | Token::Context);
                self.skip(value)?;
            }
        }
        // Each piece would give an inner graph without a name another blank node.
        let can_cut = only_wraps && (has_id || self.depth == 0);
        Ok(graph
            .filter(|(pieces, _)| can_cut && pieces.len() > 1)
            .map(|(pieces, after)| wrap(pieces, &before, &self.extended(after))))
    }

    /// Scans an array of nodes after its `[`, and cuts it into arrays.
    fn nodes(&mut self, level: usize) -> Result<Vec<Piece>> {
        let open = self.token();
        let (mut pieces, mut run) = (Vec::new(), None::<Span>);
        loop {
            let token = self.next()?;
            let start = self.token();
            let inner = match token {
                Token::Close => break,
                Token::Object => self.object(level)?,
                _ => self.skip(token).map(|()| None)?,
            };
            if inner.is_none() {
                run = Some(self.extended(run.unwrap_or(start)));
            }
            let is_over =
                |run: &mut Span| inner.is_some() || run.bytes.end - run.bytes.start >= RUN_BYTES;
            pieces.extend(run.take_if(is_over).map(|run| vec![run]));
            pieces.extend(inner.into_iter().flatten());
        }
        pieces.extend(run.map(|run| vec![run]));
        Ok(wrap(pieces, &open, &self.token()))
    }

    /// Scans the rest of a value.
    fn skip(&mut self, first: Token) -> Result<()> {
        let outside = self.depth - usize::from(matches!(first, Token::Object | Token::Array));
        while self.depth > outside {
            self.next()?;
        }
        Ok(())
    }

    fn here(&self) -> Span {
        Span { bytes: self.offset..self.offset, line: self.line }
    }

    /// The token just scanned.
    fn token(&self) -> Span {
        Span { bytes: self.token_start..self.offset, line: self.line }
    }

    fn extended(&self, span: Span) -> Span {
        Span { bytes: span.bytes.start..self.offset, ..span }
    }

    fn next(&mut self) -> Result<Token> {
        let token = self.lex()?;
        match token {
            Token::Object | Token::Array => self.depth += 1,
            Token::Close => self.depth -= 1,
            _ => {}
        }
        self.deepest = self.deepest.max(self.depth);
        check_depth(self.depth).map(|()| token)
    }

    fn lex(&mut self) -> Result<Token> {
        loop {
            let rest = &self.buffer[self.start..];
            let step = self.parser.parse_next(rest, self.is_ending);
            self.line += count_lines(&rest[..step.consumed_bytes]);
            let gap = rest.iter().take_while(|it| b" \t\r\n,:".contains(it)).count();
            self.token_start = self.offset + gap as u64;
            self.offset += step.consumed_bytes as u64;
            self.start += step.consumed_bytes;
            match step.event {
                Some(event) => return Ok(classify(&event.map_err(syntax_error)?)),
                None => self.refill()?,
            }
        }
    }

    fn refill(&mut self) -> Result<()> {
        self.buffer.drain(..std::mem::take(&mut self.start));
        if self.buffer.len() > MAX_TERM_BYTES + CHUNK {
            return Err(token_too_long());
        }
        let wanted = self.buffer.len().max(CHUNK) as u64;
        self.is_ending = self.text.by_ref().take(wanted).read_to_end(&mut self.buffer)? == 0;
        Ok(())
    }
}

fn classify(event: &JsonEvent<'_>) -> Token {
    match event {
        JsonEvent::StartObject => Token::Object,
        JsonEvent::StartArray => Token::Array,
        JsonEvent::EndObject | JsonEvent::EndArray => Token::Close,
        JsonEvent::ObjectKey(key) => match key.as_ref() {
            "@context" => Token::Context,
            "@graph" => Token::Graph,
            "@id" => Token::Id,
            _ => Token::OtherKey,
        },
        JsonEvent::String(_) | JsonEvent::Number(_) | JsonEvent::Boolean(_) => Token::Scalar,
        JsonEvent::Null => Token::Null,
        JsonEvent::Eof => Token::End,
    }
}

fn wrap(mut pieces: Vec<Piece>, before: &Span, after: &Span) -> Vec<Piece> {
    for piece in &mut pieces {
        piece.insert(0, before.clone());
        piece.push(after.clone());
    }
    pieces
}
