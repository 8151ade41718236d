//! Finds the JSON-LD in an HTML page.

use std::io::Read;
use std::ops::Range;

use html5gum::{DefaultEmitter, StartTag, Token, Tokenizer};

use crate::error::Result;
use crate::syntax::read::{Text, count_lines};
use crate::syntax::{malformed, past_limit};

const MAX_PAGE_BYTES: usize = 64 << 20;

pub(super) struct Page {
    pub(super) html: Vec<u8>,
    /// The content of each script, with the line on which it starts.
    pub(super) scripts: Vec<(Range<usize>, u64)>,
    /// What `<base href>` says.
    pub(super) base: Option<String>,
}

impl Page {
    pub(super) fn read(text: Text<'_>) -> Result<Self> {
        let mut html = Vec::new();
        if text.take(MAX_PAGE_BYTES as u64 + 1).read_to_end(&mut html)? > MAX_PAGE_BYTES {
            return Err(past_limit("this HTML page is larger than the limit of 64 MiB"));
        }
        let mut emitter = DefaultEmitter::<usize>::new_with_span();
        emitter.naively_switch_states(true);
        let (mut scripts, mut base, mut open) = (Vec::new(), None, None);
        let (mut line, mut counted) = (1, 0);
        for Ok(token) in Tokenizer::new_with_emitter(&html[..], emitter) {
            match token {
                Token::StartTag(tag) if tag.name == b"base" => {
                    base = base.or(attribute(&tag, "href"))
                }
                Token::StartTag(tag) if is_json_ld(&tag) => {
                    line += count_lines(&html[counted..tag.span.end]);
                    (open, counted) = (Some(tag.span.end), tag.span.end);
                }
                Token::EndTag(tag) if let Some(start) = open.take() => {
                    let script = start..tag.span.start;
                    if !html[script.clone()].trim_ascii().is_empty() {
                        scripts.push((script, line));
                    }
                }
                _ => {}
            }
        }
        if open.is_some() {
            return Err(
                malformed("unexpected end of file in this script").with_position(line, None)
            );
        }
        if scripts.is_empty() {
            return Err(malformed(
                "this is an HTML page without JSON-LD, not RDF: was the download refused or redirected?",
            ));
        }
        Ok(Self { html, scripts, base })
    }
}

fn is_json_ld(tag: &StartTag<usize>) -> bool {
    let is_media_type = |it: &str| it.trim().eq_ignore_ascii_case("application/ld+json");
    tag.name == b"script"
        && attribute(tag, "type").is_some_and(|it| it.split(';').next().is_some_and(is_media_type))
}

fn attribute(tag: &StartTag<usize>, name: &str) -> Option<String> {
    Some(String::from_utf8_lossy(tag.attributes.get(name.as_bytes())?).into_owned())
}
