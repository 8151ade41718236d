//! IRIs as attributes spell them: string literals, which are checked here, or constants.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{Expr, LitStr};

const PREFIXES: [(&str, &str); 4] = [
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
    ("owl", "http://www.w3.org/2002/07/owl#"),
];

/// Schemes whose IRIs would otherwise pass for prefixed names.
const OPAQUE_SCHEMES: [&str; 7] = ["urn", "tag", "mailto", "did", "info", "tel", "data"];

/// A whole IRI or a namespace.
#[derive(Clone)]
pub(crate) enum IriText {
    /// Checked, and with its prefix expanded.
    Literal(LitStr),
    /// A constant expression, which only the compiler can evaluate.
    Constant(Box<Expr>),
}

impl IriText {
    pub(crate) fn from_literal(literal: &LitStr) -> syn::Result<Self> {
        match expand(&literal.value()) {
            Ok(iri) => Ok(Self::Literal(LitStr::new(&iri, literal.span()))),
            Err(message) => Err(syn::Error::new(literal.span(), message)),
        }
    }

    pub(crate) fn value(&self) -> Option<String> {
        match self {
            Self::Literal(literal) => Some(literal.value()),
            Self::Constant(_) => None,
        }
    }
}

impl ToTokens for IriText {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        match self {
            Self::Literal(literal) => literal.to_tokens(tokens),
            Self::Constant(constant) => constant.to_tokens(tokens),
        }
    }
}

/// The IRI of a type or a property.
#[derive(Clone)]
pub(crate) struct Iri {
    pub(crate) namespace: IriText,
    pub(crate) local: String,
}

impl Iri {
    pub(crate) fn whole(iri: &IriText) -> Self {
        Self { namespace: iri.clone(), local: String::new() }
    }

    pub(crate) fn value(&self) -> Option<String> {
        Some(self.namespace.value()? + &self.local)
    }

    /// A text that is equal for two IRIs if they can be seen to be the same.
    pub(crate) fn spelling(&self) -> String {
        self.value()
            .unwrap_or_else(|| format!("{} {}", self.namespace.to_token_stream(), self.local))
    }
}

impl ToTokens for Iri {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let Self { namespace, local } = self;
        tokens.extend(quote!(__soda::Iri { namespace: #namespace, local: #local }));
    }
}

/// The absolute IRI that `text` stands for, or what is wrong with it.
pub(crate) fn expand(text: &str) -> Result<String, String> {
    let Some((scheme, rest)) = text.split_once(':') else {
        return Err(format!(
            "{text:?} is not an absolute IRI; write it in full, as in \"https://example.org/ns#\""
        ));
    };
    let iri = match PREFIXES.iter().find(|(prefix, _)| *prefix == scheme) {
        Some((_, namespace)) => format!("{namespace}{rest}"),
        None if rest.starts_with('/') || rest.contains(':') || OPAQUE_SCHEMES.contains(&scheme) => {
            text.to_owned()
        }
        None => {
            return Err(format!(
                "`{scheme}:` is not a known prefix; write the IRI in full \
                 (only `rdf:`, `rdfs:`, `xsd:` and `owl:` are known)"
            ));
        }
    };
    check(&iri).map(|()| iri)
}

pub(crate) fn check(iri: &str) -> Result<(), String> {
    oxiri::Iri::parse(iri).map(drop).map_err(|cause| format!("{iri:?} is not an IRI: {cause}"))
}

/// Refuses what cannot follow a namespace.
pub(crate) fn check_local_name(name: &LitStr) -> syn::Result<String> {
    let text = name.value();
    let problem = if text.is_empty() {
        "a local name cannot be empty".to_owned()
    } else if text.contains(':') {
        format!("{text:?} is not a local name; for a whole IRI write `iri = \"…\"`")
    } else if check(&format!("urn:x#{text}")).is_err() {
        format!("{text:?} cannot be part of an IRI; leave out spaces and punctuation")
    } else {
        return Ok(text);
    };
    Err(syn::Error::new(name.span(), problem))
}
