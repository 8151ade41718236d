//! SPARQL's functions, as far as they need only their arguments.

use std::fmt::Write;
use std::sync::Arc;

use oxiri::Iri;
use oxrdf::{BlankNode, Literal, NamedNode, NamedNodeRef, Term, Triple};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use sha2::Digest;
use spargebra::algebra::Function;
use uuid::Uuid;

use super::cast::{cast, is_cast, lexical_form};
use super::number::numeral;
use super::regex::Regex;
use super::time::{self, Moment};
use super::{Calculated, Fault, Number, Operand};
use crate::limits::check_nesting;
use crate::model::language::{self, is_language};
use crate::model::vocab::MATCHES;
use crate::source::Watch;
#[cfg(feature = "text")]
use crate::text::Words;

const RESERVED_IN_URI: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

/// How many arguments the function that an IRI names takes, if there is one.
pub(in crate::sparql) fn arity(name: NamedNodeRef<'_>) -> Option<usize> {
    let is_search = cfg!(feature = "text") && name == MATCHES;
    is_cast(name.as_str()).then_some(1).or(is_search.then_some(2))
}

/// One place in a request where a function is called.
pub(in crate::sparql) struct Call {
    function: Function,
    base: Option<Iri<String>>,
    /// That of the last call, which is seldom another.
    regex: Option<Regex>,
    /// Likewise, as they were typed and as they were read.
    #[cfg(feature = "text")]
    words: Option<(String, Words)>,
}

impl Call {
    pub(in crate::sparql) fn new(function: &Function, base: Option<&Iri<String>>) -> Self {
        let base = base.filter(|_| *function == Function::Iri).cloned();
        Self {
            function: function.clone(),
            base,
            regex: None,
            #[cfg(feature = "text")]
            words: None,
        }
    }

    /// The value of `NOW()`.
    pub(in crate::sparql) fn now() -> Operand {
        Operand::Moment(Moment::at(oxsdatatypes::DateTime::now()))
    }

    /// Whether its arguments must come as they are spelt, and not as their values.
    pub(in crate::sparql) fn takes_terms(&self) -> bool {
        matches!(self.function, Function::Str | Function::Datatype | Function::Triple)
            || matches!(&self.function, Function::Custom(name) if *name == MATCHES)
    }

    pub(in crate::sparql) fn apply(
        &mut self,
        arguments: &[&Operand],
        watch: &Arc<Watch>,
    ) -> Calculated {
        use {Function as F, Operand as O};
        Ok(match (&self.function, arguments) {
            (F::Custom(datatype), [it]) => return cast(it, datatype.as_ref()),
            #[cfg(feature = "text")]
            (F::Custom(_), [O::Term(Term::Literal(text)), O::Term(Term::Literal(typed))]) => {
                let typed = typed.value();
                self.words.take_if(|(known, _)| known != typed);
                let (_, words) = self.words.get_or_insert_with(|| (typed.into(), typed.into()));
                O::Boolean(words.matches(text.value()))
            }
            (F::Str, [O::Term(it)]) => O::text(lexical_form(it.clone()).ok_or(Fault::Undefined)?),
            (F::Datatype, [O::Term(Term::Literal(it))]) => O::Term(it.datatype().into()),
            (F::Lang | F::LangDir | F::HasLang | F::HasLangDir, [it]) => {
                of_tag(&self.function, it)?
            }
            (F::Triple, [O::Term(subject), O::Term(predicate), O::Term(object)]) => {
                let triple = Triple::from_terms(subject.clone(), predicate.clone(), object.clone());
                let triple = Term::from(triple.or(Err(Fault::Undefined))?);
                check_nesting(triple.as_ref())?;
                O::Term(triple)
            }
            (F::Subject, [O::Term(Term::Triple(it))]) => O::Term(it.subject.clone().into()),
            (F::Predicate, [O::Term(Term::Triple(it))]) => O::Term(it.predicate.clone().into()),
            (F::Object, [O::Term(Term::Triple(it))]) => O::Term(it.object.clone()),
            (F::IsNumeric, [it]) => O::Boolean(matches!(it, O::Number(_))),
            (F::Iri, [it @ O::Term(Term::NamedNode(_))]) => (*it).clone(),
            (F::Iri, [it]) => {
                let iri = match &self.base {
                    Some(base) => base.resolve(plain(it)?),
                    None => Iri::parse(plain(it)?.to_owned()),
                };
                O::Term(NamedNode::from(iri.or(Err(Fault::Undefined))?).into())
            }
            (F::StrDt, [text, O::Term(Term::NamedNode(datatype))]) => {
                O::Term(Literal::new_typed_literal(plain(text)?, datatype.clone()).into())
            }
            (F::BNode, []) => O::Term(BlankNode::default().into()),
            (F::Rand, []) => O::Number(Number::Double(fastrand::f64())),
            (F::Uuid, []) => {
                O::Term(NamedNode::new_unchecked(Uuid::new_v4().urn().to_string()).into())
            }
            (F::StrUuid, []) => O::text(Uuid::new_v4().to_string()),
            (F::Concat, _) => concatenation(arguments)?,
            (F::Regex, [O::Text(text, _), pattern, flags @ ..]) => {
                O::Boolean(self.regex(pattern, flags, watch)?.is_found_in(text)?)
            }
            (F::Replace, [O::Text(text, tag), pattern, replacement, flags @ ..]) => {
                let regex = self.regex(pattern, flags, watch)?;
                O::Text(regex.replace(text, plain(replacement)?, watch)?, tag.clone())
            }
            (function, [O::Text(text, tag), rest @ ..]) => of_text(function, text, tag, rest)?,
            (function, [O::Number(it)]) => O::Number(of_number(function, it)?),
            (function, [O::Moment(it), rest @ ..]) => of_moment(function, it, rest)?,
            _ => return Err(Fault::Undefined),
        })
    }

    fn regex(
        &mut self,
        pattern: &Operand,
        flags: &[&Operand],
        watch: &Arc<Watch>,
    ) -> Calculated<&Regex> {
        let (pattern, flags) = (plain(pattern)?, flags.first().map_or(Ok(""), |it| plain(it))?);
        self.regex.take_if(|it| !it.is_for(pattern, flags));
        Ok(match &mut self.regex {
            Some(known) => known,
            vacant => vacant.insert(Regex::new(pattern, flags, watch)?),
        })
    }
}

/// The text of a string without a language tag.
fn plain(operand: &Operand) -> Calculated<&str> {
    match operand {
        Operand::Text(text, tag) if tag.is_empty() => Ok(text),
        _ => Err(Fault::Undefined),
    }
}

fn of_tag(function: &Function, operand: &Operand) -> Calculated {
    let tag = if let Operand::Text(_, tag) = operand { tag } else { "" };
    let (language, direction) = language::split(tag);
    Ok(match function {
        Function::HasLang => Operand::Boolean(!language.is_empty()),
        Function::HasLangDir => Operand::Boolean(direction.is_some()),
        _ if matches!(operand, Operand::Term(it) if !it.is_literal()) => {
            return Err(Fault::Undefined);
        }
        Function::Lang => Operand::text(language),
        _ => Operand::text(direction.map(|it| it.to_string()).unwrap_or_default()),
    })
}

fn of_text(function: &Function, text: &str, tag: &str, rest: &[&Operand]) -> Calculated {
    use {Function as F, Operand as O};
    let tagged = |text: String| O::Text(text, tag.into());
    // What is looked for has the same language, or none.
    let piece = match rest {
        [O::Text(piece, its)] if its.is_empty() || its == tag => Ok(piece.as_str()),
        _ => Err(Fault::Undefined),
    };
    let side = |side: Option<&str>| side.map_or(O::text(""), |it| tagged(it.into()));
    Ok(match (function, rest) {
        (F::StrLen, []) => O::integer(text.chars().count() as u64),
        (F::UCase, []) => tagged(text.to_uppercase()),
        (F::LCase, []) => tagged(text.to_lowercase()),
        (F::EncodeForUri, []) => O::text(utf8_percent_encode(text, RESERVED_IN_URI).to_string()),
        (F::SubStr, [O::Number(start)]) => tagged(substring(text, start, None)),
        (F::SubStr, [O::Number(start), O::Number(len)]) => {
            tagged(substring(text, start, Some(len)))
        }
        (F::Contains, _) => O::Boolean(text.contains(piece?)),
        (F::StrStarts, _) => O::Boolean(text.starts_with(piece?)),
        (F::StrEnds, _) => O::Boolean(text.ends_with(piece?)),
        (F::StrBefore, _) => side(text.split_once(piece?).map(|it| it.0)),
        (F::StrAfter, _) => side(text.split_once(piece?).map(|it| it.1)),
        _ if !tag.is_empty() => return Err(Fault::Undefined),
        (F::LangMatches, [range]) => O::Boolean(is_in_range(text, plain(range)?)),
        (F::StrLang, [tag]) if is_language(plain(tag)?) => {
            O::Text(text.into(), plain(tag)?.to_ascii_lowercase())
        }
        (F::StrLangDir, [tag, direction]) if is_language(plain(tag)?) => {
            let direction = language::direction(plain(direction)?).ok_or(Fault::Undefined)?;
            O::Text(text.into(), language::join(plain(tag)?, Some(direction)).to_ascii_lowercase())
        }
        (F::Md5, []) => digest::<md5::Md5>(text),
        (F::Sha1, []) => digest::<sha1::Sha1>(text),
        (F::Sha256, []) => digest::<sha2::Sha256>(text),
        (F::Sha384, []) => digest::<sha2::Sha384>(text),
        (F::Sha512, []) => digest::<sha2::Sha512>(text),
        _ => return Err(Fault::Undefined),
    })
}

fn of_number(function: &Function, number: &Number) -> Calculated<Number> {
    Ok(match function {
        Function::Abs => number.absolute(),
        Function::Ceil => number.ceiling(),
        Function::Floor => number.floor(),
        Function::Round => number.round(),
        _ => return Err(Fault::Undefined),
    })
}

fn of_moment(function: &Function, moment: &Moment, rest: &[&Operand]) -> Calculated {
    use {Function as F, Operand as O};
    let start = moment.start;
    Ok(match (function, rest) {
        (F::Year, []) if moment.has(time::YEAR) => O::integer(start.year()),
        (F::Month, []) if moment.has(time::MONTH) => O::integer(start.month()),
        (F::Day, []) if moment.has(time::DAY) => O::integer(start.day()),
        (F::Hours, []) if moment.has(time::TIME) => O::integer(start.hour()),
        (F::Minutes, []) if moment.has(time::TIME) => O::integer(start.minute()),
        (F::Seconds, []) if moment.has(time::TIME) => {
            O::Number(Number::Decimal(numeral(&start.second().to_string())?))
        }
        (F::Timezone, []) => O::Span(start.timezone().ok_or(Fault::Undefined)?.into()),
        (F::Tz, []) => {
            O::text(start.timezone_offset().map(|it| it.to_string()).unwrap_or_default())
        }
        (F::Adjust, [O::Span(zone)]) => O::Moment(moment.adjusted(zone)?),
        _ => return Err(Fault::Undefined),
    })
}

/// It has a language if all pieces have that.
fn concatenation(pieces: &[&Operand]) -> Calculated {
    let (mut whole, mut common) = (String::new(), None);
    for piece in pieces {
        let Operand::Text(text, tag) = piece else { return Err(Fault::Undefined) };
        whole += text;
        common = Some(if common.is_none_or(|it| it == tag) { tag.as_str() } else { "" });
    }
    Ok(Operand::Text(whole, common.unwrap_or_default().into()))
}

/// The characters whose positions, from 1, are in a range that may reach past either end.
fn substring(text: &str, start: &Number, len: Option<&Number>) -> String {
    let start = start.round().to_f64();
    let end = len.map_or(f64::INFINITY, |len| start + len.round().to_f64());
    let characters = text.chars().zip(1u32..).take_while(|(_, at)| f64::from(*at) < end);
    characters.filter(|(_, at)| f64::from(*at) >= start).map(|it| it.0).collect()
}

fn is_in_range(tag: &str, range: &str) -> bool {
    match tag.split_at_checked(range.len()) {
        _ if range == "*" => !tag.is_empty(),
        Some((start, rest)) => {
            start.eq_ignore_ascii_case(range) && (rest.is_empty() || rest.starts_with('-'))
        }
        None => false,
    }
}

fn digest<D: Digest>(text: &str) -> Operand {
    Operand::text(D::digest(text).iter().fold(String::new(), |mut hex, byte| {
        let _ = write!(hex, "{byte:02x}");
        hex
    }))
}
