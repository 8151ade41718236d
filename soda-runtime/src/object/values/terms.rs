//! RDF terms held as they are.

use std::borrow::Cow;

use oxrdf::{Literal, NamedNode, NamedOrBlankNode, NamedOrBlankNodeRef, Term, Triple};

use super::{Atom, Keying, Misfit};
use crate::error::Result;
use crate::limits::check_nesting;
use crate::model::Oid;
use crate::model::description::Type;
use crate::model::equality::Norm;
use crate::model::scalar::Scalar;
use crate::object::image::Image;

fn link(node: NamedOrBlankNodeRef<'_>) -> Result<Image<'_>> {
    Ok(Image::Link(match node {
        NamedOrBlankNodeRef::NamedNode(iri) => iri.as_str().into(),
        NamedOrBlankNodeRef::BlankNode(blank) => blank.to_string().into(),
    }))
}

impl Atom for NamedNode {
    const TYPE: Type = Type::AnyResource;
    const KEYING: Keying = Keying::Named;
    const NORM: Norm = Norm::Name;

    fn expected() -> Cow<'static, str> {
        "an IRI".into()
    }

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        if literal.datatype() != oxrdf::vocab::xsd::ANY_URI.as_str() {
            return Err(Misfit::default());
        }
        Self::new(literal.text()).map_err(Misfit::because)
    }

    fn from_link(link: &Oid) -> Result<Self, Misfit> {
        if link.is_blank() {
            Err(Misfit::default())
        } else {
            Ok(Self::new_unchecked(link.as_str()))
        }
    }

    fn to_image(&self) -> Result<Image<'_>> {
        link(self.into())
    }
}

macro_rules! nodes {
    ($($node:ty: $as_node:ident),*) => {$(
        impl Atom for $node {
            const TYPE: Type = Type::AnyResource;
            const KEYING: Keying = Keying::Named;
            const NORM: Norm = Norm::Name;

            fn expected() -> Cow<'static, str> {
                "an IRI or a blank node".into()
            }

            fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
                NamedNode::from_literal(literal).map(Self::from)
            }

            fn from_link(link: &Oid) -> Result<Self, Misfit> {
                Ok(link.as_node().into())
            }

            fn to_image(&self) -> Result<Image<'_>> {
                link(self.$as_node())
            }
        }
    )*};
}
nodes!(Oid: as_node, NamedOrBlankNode: as_ref);

impl Atom for Literal {
    const TYPE: Type = Type::AnyLiteral;
    const NORM: Norm = Norm::Term;

    fn expected() -> Cow<'static, str> {
        "a literal".into()
    }

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        Ok(literal.to_literal())
    }

    fn to_image(&self) -> Result<Image<'_>> {
        Ok(Image::Scalar(self.as_ref().into()))
    }
}

impl Atom for Term {
    const TYPE: Type = Type::AnyTerm;
    const NORM: Norm = Norm::Term;

    fn expected() -> Cow<'static, str> {
        "an RDF term".into()
    }

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        Ok(literal.to_literal().into())
    }

    fn from_link(link: &Oid) -> Result<Self, Misfit> {
        Ok(link.into())
    }

    fn from_triple(triple: &Triple) -> Result<Self, Misfit> {
        Ok(triple.clone().into())
    }

    fn to_image(&self) -> Result<Image<'_>> {
        match self {
            Self::NamedNode(iri) => link(iri.into()),
            Self::BlankNode(blank) => link(blank.into()),
            Self::Literal(literal) => literal.to_image(),
            Self::Triple(triple) => triple.to_image(),
        }
    }
}

impl Atom for Triple {
    const TYPE: Type = Type::AnyTerm;

    fn expected() -> Cow<'static, str> {
        "a triple term".into()
    }

    fn from_literal(_: Scalar<'_>) -> Result<Self, Misfit> {
        Err(Misfit::default())
    }

    fn from_triple(triple: &Triple) -> Result<Self, Misfit> {
        Ok(triple.clone())
    }

    fn to_image(&self) -> Result<Image<'_>> {
        check_nesting(self.into())?;
        let Self { subject, predicate, object } = self;
        Ok(Image::Triple(Box::new([
            subject.to_image()?,
            predicate.to_image()?,
            object.to_image()?,
        ])))
    }
}
