//! The options inside `#[soda(…)]`, as typed values.

mod constraint;
mod entries;

use proc_macro2::Ident;
use syn::{Attribute, Expr, ExprLit, ExprPath, Lit, LitStr, Meta};

pub(crate) use self::constraint::Constraint;
use self::entries::Entries;
pub(crate) use self::entries::{Keys, Place};
use crate::errors::Errors;
use crate::iri::{self, Iri, IriText};
use crate::template::Template;

/// The options that say how a sequence or a set is written.
pub(crate) const FORMS: [&str; 5] = ["repeated", "list", "seq", "bag", "alt"];

/// The options that make up an IRI, and the doc comment that describes it.
pub(crate) struct Naming {
    pub(crate) namespace: Option<IriText>,
    pub(crate) rename: Option<LitStr>,
    pub(crate) iri: Option<IriText>,
    pub(crate) comment: Option<String>,
}

pub(crate) struct TypeAttrs {
    pub(crate) keys: Keys,
    pub(crate) naming: Naming,
    pub(crate) runtime: Option<ExprPath>,
    pub(crate) oid: Option<Template>,
    pub(crate) compound_keys: Vec<Vec<Ident>>,
    pub(crate) compound_indexes: Vec<Vec<Ident>>,
    pub(crate) disjoint_with: Vec<ExprPath>,
    pub(crate) aliases: Vec<Alias>,
    pub(crate) sub_class_of: Vec<IriText>,
}

pub(crate) struct VariantAttrs {
    pub(crate) keys: Keys,
    pub(crate) naming: Naming,
    pub(crate) aliases: Vec<LitStr>,
    pub(crate) sub_class_of: Vec<IriText>,
}

pub(crate) struct FieldAttrs {
    pub(crate) keys: Keys,
    pub(crate) naming: Naming,
    pub(crate) sub_property_of: Vec<IriText>,
    pub(crate) datatype: Option<IriText>,
    pub(crate) language: Option<String>,
    pub(crate) inverse: Option<Ident>,
    /// `cascade` or `unlink`.
    pub(crate) on_delete: Option<Ident>,
    /// The function of `default = path`.
    pub(crate) default: Option<ExprPath>,
    pub(crate) aliases: Vec<Alias>,
    /// Each with the option that states it.
    pub(crate) constraints: Vec<(Ident, Constraint)>,
}

/// Another name of a class or a property.
pub(crate) enum Alias {
    Local(String),
    Whole(IriText),
}

impl Alias {
    pub(crate) fn resolve(&self, namespace: &IriText) -> Iri {
        match self {
            Self::Local(local) => Iri { namespace: namespace.clone(), local: local.clone() },
            Self::Whole(iri) => Iri::whole(iri),
        }
    }
}

impl Naming {
    fn parse(entries: &Entries<'_>, attributes: &[Attribute]) -> Self {
        Self {
            namespace: entries.value("ns", entries::iri),
            rename: entries.value("rename", entries::string),
            iri: entries.value("iri", entries::iri),
            comment: doc_comment(attributes),
        }
    }
}

impl TypeAttrs {
    pub(crate) fn parse(attributes: &[Attribute], errors: &Errors) -> Self {
        let entries = Entries::parse(attributes, Place::Type, errors);
        Self {
            naming: Naming::parse(&entries, attributes),
            runtime: entries.value("crate", entries::path),
            oid: entries.value("oid", |value| Template::parse(entries::string(value)?)),
            compound_keys: entries.lists("key", entries::field_name),
            disjoint_with: entries.values("disjoint_with", entries::path),
            aliases: entries.values("alias", alias),
            compound_indexes: entries.lists("index", entries::field_name),
            sub_class_of: entries.values("sub_class_of", entries::iri),
            keys: entries.keys(),
        }
    }
}

impl VariantAttrs {
    pub(crate) fn parse(attributes: &[Attribute], errors: &Errors) -> Self {
        let entries = Entries::parse(attributes, Place::Variant, errors);
        Self {
            naming: Naming::parse(&entries, attributes),
            aliases: entries.values("alias", entries::string),
            sub_class_of: entries.values("sub_class_of", entries::iri),
            keys: entries.keys(),
        }
    }
}

impl FieldAttrs {
    pub(crate) fn parse(attributes: &[Attribute], errors: &Errors) -> Self {
        let entries = Entries::parse(attributes, Place::Field, errors);
        Self {
            naming: Naming::parse(&entries, attributes),
            sub_property_of: entries.values("sub_property_of", entries::iri),
            datatype: entries.value("datatype", entries::iri),
            language: entries.value("lang", language),
            inverse: entries.value("inverse", entries::field_name),
            on_delete: entries.value("on_delete", action),
            default: entries.value("default", entries::path),
            aliases: entries.values("alias", alias),
            constraints: constraint::parse(&entries),
            keys: entries.keys(),
        }
    }

    /// The option that names a form, if there is one.
    pub(crate) fn form(&self) -> Option<&Ident> {
        self.keys.among(&FORMS).next()
    }
}

fn alias(value: &Expr) -> syn::Result<Alias> {
    let name = entries::string(value)?;
    if name.value().contains(':') {
        IriText::from_literal(&name).map(Alias::Whole)
    } else {
        iri::check_local_name(&name).map(Alias::Local)
    }
}

fn action(value: &Expr) -> syn::Result<Ident> {
    let action = entries::field_name(value).ok().filter(|it| it == "cascade" || it == "unlink");
    let message = "expected `cascade` or `unlink`; without `on_delete`, the deletion is refused";
    action.ok_or_else(|| syn::Error::new_spanned(value, message))
}

/// A language tag, in lower case as the RDF parsers give it.
fn language(value: &Expr) -> syn::Result<String> {
    let tag = entries::string(value)?.value();
    let is_subtag = |(position, subtag): (usize, &str)| {
        let allowed =
            if position == 0 { u8::is_ascii_alphabetic } else { u8::is_ascii_alphanumeric };
        let shortest = if position == 0 && !tag.contains('-') { 2 } else { 1 };
        (shortest..=8).contains(&subtag.len()) && subtag.as_bytes().iter().all(allowed)
    };
    if tag.split('-').enumerate().all(is_subtag) {
        return Ok(tag.to_ascii_lowercase());
    }
    let message = format!("{tag:?} is not a language tag; write one such as \"en\" or \"pt-BR\"");
    Err(syn::Error::new_spanned(value, message))
}

fn doc_comment(attributes: &[Attribute]) -> Option<String> {
    let lines = attributes.iter().filter_map(|attribute| match &attribute.meta {
        Meta::NameValue(doc) if doc.path.is_ident("doc") => match entries::ungrouped(&doc.value) {
            Expr::Lit(ExprLit { lit: Lit::Str(line), .. }) => Some(line.value()),
            _ => None,
        },
        _ => None,
    });
    let lines = lines.map(|line| line.strip_prefix(' ').unwrap_or(&line).to_owned());
    let comment = lines.collect::<Vec<_>>().join("\n");
    Some(comment.trim().to_owned()).filter(|comment| !comment.is_empty())
}
