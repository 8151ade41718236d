//! Enums without data.

use oxrdf::TermRef;
use oxrdf::vocab::xsd;

use super::Keying;
use super::text::text_of;
use crate::error::Result;
use crate::model::description::{Concept, Type};
use crate::model::equality::Norm;
use crate::model::scalar::Scalar;
use crate::object::image::{Depth, Image, NodeImage};
use crate::object::read::ValueReader;

/// What stands for one variant of an enum without data.
pub struct Choice {
    /// Its name, or its IRI.
    pub text: &'static str,
    /// Whether it is written as a link.
    pub is_iri: bool,
    /// Older texts, which are only read.
    pub aliases: &'static [&'static str],
    /// Whether it reads all that no other variant does.
    pub is_other: bool,
}

/// What the image of any `other` variant is a node of, so that it is no term to write or look for.
static OTHER: Concept = Concept { name: "other", is_other: true, ..Concept::EMPTY };

impl Choice {
    /// The type of an enum with these variants.
    pub const fn type_of(choices: &[Self]) -> Type {
        let (mut rest, mut iris, mut texts) = (choices, 0, 0);
        while let [Self { is_iri, is_other, .. }, others @ ..] = rest {
            (rest, iris, texts) =
                (others, iris + *is_iri as usize, texts + !(*is_iri || *is_other) as usize);
        }
        match iris {
            0 => Type::Literal(xsd::STRING.as_str()),
            _ if texts == 0 => Type::AnyResource,
            _ => Type::AnyTerm,
        }
    }

    /// How an index finds a variant: by its one text, unless some have older ones.
    pub const fn keying_of(choices: &[Self]) -> Keying {
        let mut rest = choices;
        while let [Self { aliases: [], .. }, others @ ..] = rest {
            rest = others;
        }
        if rest.is_empty() { Keying::Named } else { Keying::Opaque }
    }

    /// Which terms are one variant.
    pub const fn norm_of(choices: &[Self]) -> Norm {
        match (Self::keying_of(choices), Self::type_of(choices)) {
            (Keying::Opaque, _) => Norm::Aliased,
            (_, Type::Literal(_)) => Norm::Text,
            _ => Norm::Name,
        }
    }

    /// The position of the variant that `value` stands for.
    ///
    /// # Errors
    /// `Mapping`, if it stands for none.
    pub fn read(choices: &[Self], value: ValueReader<'_>) -> Result<usize> {
        let position = |text: &str| Self::position(choices, text);
        let found = match value.scalar() {
            Some(literal) => text_of(literal).ok().and_then(|text| position(&text)),
            None => value.iri().and_then(|iri| position(iri.as_str())),
        };
        found.or_else(|| Self::other(choices)).ok_or_else(|| {
            let shown = choices.iter().map(|Self { text, is_iri, .. }| match is_iri {
                true => format!("<{text}>"),
                false => format!("{text:?}"),
            });
            value.mismatch(format_args!("one of {}", shown.collect::<Vec<_>>().join(", ")))
        })
    }

    /// The position of the variant that is written as a term.
    pub fn of_term(choices: &[Self], term: TermRef<'_>) -> Option<usize> {
        let known = match term {
            TermRef::Literal(literal) => Self::position(choices, literal.value()),
            TermRef::NamedNode(iri) => Self::position(choices, iri.as_str()),
            _ => None,
        };
        known.or_else(|| Self::other(choices))
    }

    fn other(choices: &[Self]) -> Option<usize> {
        choices.iter().position(|choice| choice.is_other)
    }

    fn position(choices: &[Self], text: &str) -> Option<usize> {
        choices.iter().position(|choice| choice.text == text || choice.aliases.contains(&text))
    }

    /// The term to write.
    pub fn image(&self) -> Image<'static> {
        if self.is_other {
            return Image::Node(NodeImage::new(&OTHER, Depth::default()));
        }
        let text = self.text.into();
        if self.is_iri { Image::Link(text) } else { Image::Scalar(Scalar::String(text)) }
    }
}
