//! Variables, IRIs and literals.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, Variable};
use spargebra::term::NamedNodePattern;

use super::{Kind, Parser};
use crate::error::Result;
use crate::model::language::{is_tag, tagged};

impl Parser<'_> {
    pub(super) fn variable(&mut self) -> Result<Variable> {
        let token = self.peek().filter(|it| it.kind == Kind::Variable);
        let variable = token.and_then(|it| Variable::new(&it.text[1..]).ok());
        let variable = variable.ok_or_else(|| self.expected("a variable"))?;
        self.take(variable.as_str().len()).map(|()| variable)
    }

    pub(super) fn iri(&mut self) -> Result<NamedNode> {
        let token = self.peek().filter(|_| self.sees_iri());
        let iri = self.prologue.iri(self.text, token.ok_or_else(|| self.expected("an IRI"))?)?;
        self.take(iri.as_str().len()).map(|()| iri)
    }

    pub(super) fn variable_or_iri(&mut self) -> Result<NamedNodePattern> {
        Ok(if self.sees_kind(Kind::Variable) {
            self.variable()?.into()
        } else {
            self.iri()?.into()
        })
    }

    /// The literal that comes next, if one does.
    pub(super) fn literal(&mut self) -> Result<Option<Literal>> {
        let Some(token) = self.peek() else { return Ok(None) };
        let datatype = match token.kind {
            Kind::String => return self.quoted().map(Some),
            Kind::Number if token.text.contains(['e', 'E']) => xsd::DOUBLE,
            Kind::Number if token.text.contains('.') => xsd::DECIMAL,
            Kind::Number => xsd::INTEGER,
            Kind::Word if token.is_any(&["true", "false"]) => xsd::BOOLEAN,
            _ => return Ok(None),
        };
        let text = match token.kind {
            Kind::Word => token.text.to_ascii_lowercase(),
            _ => token.text.to_owned(),
        };
        self.take(text.len() + datatype.as_str().len())?;
        Ok(Some(Literal::new_typed_literal(text, datatype)))
    }

    /// A string with its language tag or its datatype.
    fn quoted(&mut self) -> Result<Literal> {
        let text = self.string()?;
        if self.accept("^^") {
            return Ok(Literal::new_typed_literal(text, self.iri()?));
        }
        let Some(token) = self.peek().filter(|it| it.kind == Kind::LanguageTag) else {
            return Ok(text.into());
        };
        if !is_tag(&token.text[1..]) {
            return Err(self.expected("a language tag such as @en, @pt-BR or @ar--rtl"));
        }
        let tag = token.text[1..].to_ascii_lowercase();
        self.take(tag.len())?;
        Ok(tagged(text, &tag))
    }

    pub(super) fn string(&mut self) -> Result<String> {
        let token = self.peek().filter(|it| it.kind == Kind::String);
        let quoted = token.ok_or_else(|| self.expected("a string"))?.text;
        let is_long = quoted.starts_with("'''") || quoted.starts_with(r#"""""#);
        let (quote, rest) = quoted.split_at(if is_long { 3 } else { 1 });
        let inner = rest.strip_suffix(quote).ok_or_else(|| self.expected("a closed string"))?;
        let text = unescape(inner).ok_or_else(|| {
            self.expected(r#"only the escapes \t \b \n \r \f \" \' \\ \uXXXX and \UXXXXXXXX"#)
        })?;
        self.take(text.len()).map(|()| text)
    }

    /// Passes the token of a term with so much text.
    pub(super) fn take(&mut self, bytes: usize) -> Result<()> {
        self.at += 1;
        self.spend(bytes + size_of::<Literal>())
    }
}

fn unescape(mut text: &str) -> Option<String> {
    let mut plain = String::with_capacity(text.len());
    while let Some((before, escape)) = text.split_once('\\') {
        let (character, len) = match escape.bytes().next()? {
            b't' => ('\t', 1),
            b'b' => ('\x08', 1),
            b'n' => ('\n', 1),
            b'r' => ('\r', 1),
            b'f' => ('\x0c', 1),
            quote @ (b'"' | b'\'' | b'\\') => (quote.into(), 1),
            _ => code_point(escape)?,
        };
        plain.push_str(before);
        plain.push(character);
        text = &escape[len..];
    }
    Some(plain + text)
}

/// The character that a text starts with as `uXXXX` or `UXXXXXXXX`, and the length of that.
pub(in crate::sparql::text) fn code_point(escape: &str) -> Option<(char, usize)> {
    let len = if escape.starts_with('U') { 9 } else { escape.starts_with('u').then_some(5)? };
    let digits = escape.get(1..len).filter(|it| !it.starts_with('+'))?;
    Some((char::from_u32(u32::from_str_radix(digits, 16).ok()?)?, len))
}
