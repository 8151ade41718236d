//! Splits `#[soda(…)]` into options, and refuses those that are unknown, repeated or misshapen.

use proc_macro2::Ident;
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::punctuated::Punctuated;
use syn::{Attribute, Expr, ExprLit, ExprPath, Lit, LitStr, Meta, Token, parenthesized, token};

use crate::errors::Errors;
use crate::iri::IriText;

/// What an attribute is written on.
#[derive(Clone, Copy)]
pub(crate) enum Place {
    Type,
    Variant,
    Field,
}

impl Place {
    /// Each option that may stand here, in each of its shapes. Messages quote these.
    fn usages(self) -> impl Iterator<Item = &'static str> {
        const NAMING: &[&str] = &["ns = \"…\"", "rename = \"…\"", "iri = \"…\""];
        #[rustfmt::skip]
        let own: &[&str] = match self {
            Self::Type => &[
                "tuple", "collection", "union", "abstract", "external", "redefine", "oid = \"…\"",
                "key(a, b)", "index(a, b)", "sub_class_of = \"…\"", "disjoint_with = Type",
                "alias = \"…\"", "crate = path",
            ],
            Self::Variant => &["alias = \"…\"", "other", "sub_class_of = \"…\""],
            Self::Field => &[
                "sub_property_of = \"…\"", "extends", "members", "repeated", "list", "seq", "bag",
                "alt", "datatype = \"…\"", "lang = \"…\"", "index", "text", "key", "ignore_case",
                "inverse = field", "dependent", "on_delete = cascade", "on_delete = unlink",
                "default", "default = path", "alias = \"…\"", "skip", "label",
                "min = 0", "max = 9", "min_length = 1", "max_length = 9", "pattern = \"…\"",
                "one_of(\"a\", \"b\")", "member_of = field",
            ],
        };
        NAMING.iter().chain(own).copied()
    }

    fn usages_of(self, key: &Ident) -> Vec<&'static str> {
        self.usages().filter(|usage| key == name_in(usage)).collect()
    }

    fn noun(self) -> &'static str {
        match self {
            Self::Type => "a type",
            Self::Variant => "a variant",
            Self::Field => "a field",
        }
    }

    fn unknown(self, key: &Ident) -> String {
        let mut places = [Self::Type, Self::Field].into_iter();
        if let Some(right) = places.find(|place| !place.usages_of(key).is_empty()) {
            return format!("`{key}` belongs on {}, not on {}", right.noun(), self.noun());
        }
        let written = key.to_string();
        let distance = |usage: &&str| edit_distance(&written, name_in(usage));
        match self.usages().min_by_key(distance).filter(|usage| distance(usage) <= 2) {
            Some(usage) => format!("unknown option `{key}`; did you mean `{usage}`?"),
            None => {
                let mut names: Vec<_> = self.usages().map(name_in).collect();
                names.dedup();
                format!("unknown option `{key}`; {} takes {}", self.noun(), names.join(", "))
            }
        }
    }
}

fn name_in(usage: &str) -> &str {
    usage.split([' ', '(']).next().unwrap_or(usage)
}

fn edit_distance(from: &str, to: &str) -> usize {
    let mut row: Vec<usize> = (0..=to.chars().count()).collect();
    for (done, old) in from.chars().enumerate() {
        let mut diagonal = std::mem::replace(&mut row[0], done + 1);
        for (at, new) in to.chars().enumerate() {
            let best = (diagonal + usize::from(old != new)).min(row[at] + 1).min(row[at + 1] + 1);
            diagonal = std::mem::replace(&mut row[at + 1], best);
        }
    }
    row[row.len() - 1]
}

struct Entry {
    key: Ident,
    argument: Argument,
}

enum Argument {
    None,
    Value(Box<Expr>),
    List(Vec<Expr>),
}

impl Parse for Entry {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        if !input.peek(Ident::peek_any) {
            return Err(input.error("expected the name of an option, as in `rename = \"…\"`"));
        }
        let key = Ident::parse_any(input)?.unraw();
        let argument = if input.parse::<Option<Token![=]>>()?.is_some() {
            Argument::Value(input.parse()?)
        } else if input.peek(token::Paren) {
            let items;
            parenthesized!(items in input);
            Argument::List(items.parse_terminated(Expr::parse, Token![,])?.into_iter().collect())
        } else {
            Argument::None
        };
        Ok(Self { key, argument })
    }
}

impl Entry {
    fn has_shape_of(&self, usage: &str) -> bool {
        match &self.argument {
            Argument::None => name_in(usage) == usage,
            Argument::Value(_) => usage.contains('='),
            Argument::List(items) => usage.contains('(') && !items.is_empty(),
        }
    }

    fn is_repeatable(&self) -> bool {
        let repeatable = ["alias", "disjoint_with", "sub_class_of", "sub_property_of"];
        repeatable.iter().any(|name| self.key == name)
            || (matches!(self.argument, Argument::List(_)) && self.key != "one_of")
    }
}

/// The well-formed options of one type, variant or field.
pub(super) struct Entries<'a> {
    entries: Vec<Entry>,
    errors: &'a Errors,
}

impl<'a> Entries<'a> {
    pub(super) fn parse(attributes: &[Attribute], place: Place, errors: &'a Errors) -> Self {
        let mut this = Self { entries: Vec::new(), errors };
        for attribute in attributes.iter().filter(|attribute| attribute.path().is_ident("soda")) {
            let Meta::List(list) = &attribute.meta else {
                errors.at(&attribute.meta, "options go in parentheses: `#[soda(…)]`");
                continue;
            };
            let entries = list.parse_args_with(Punctuated::<Entry, Token![,]>::parse_terminated);
            errors.take(entries).into_iter().flatten().for_each(|entry| this.admit(entry, place));
        }
        this
    }

    fn admit(&mut self, entry: Entry, place: Place) {
        let key = &entry.key;
        let usages = place.usages_of(key);
        if usages.is_empty() {
            self.errors.at(key, place.unknown(key));
        } else if !usages.iter().any(|usage| entry.has_shape_of(usage)) {
            let (noun, usages) = (place.noun(), usages.join("` or `"));
            self.errors.at(key, format!("on {noun}, write this option as `{usages}`"));
        } else if !entry.is_repeatable() && self.entries.iter().any(|other| other.key == *key) {
            self.errors.at(key, format!("`{key}` is given twice; keep one"));
        } else {
            self.entries.push(entry);
        }
    }

    pub(super) fn keys(&self) -> Keys {
        Keys(self.entries.iter().map(|entry| entry.key.clone()).collect())
    }

    /// The value of `name = value`.
    pub(super) fn value<T>(&self, name: &str, read: fn(&Expr) -> syn::Result<T>) -> Option<T> {
        self.values(name, read).pop()
    }

    /// The values of every `name = value`.
    pub(super) fn values<T>(&self, name: &str, read: fn(&Expr) -> syn::Result<T>) -> Vec<T> {
        let values = self.arguments(name).filter_map(|argument| match argument {
            Argument::Value(value) => self.errors.take(read(ungrouped(value))),
            _ => None,
        });
        values.collect()
    }

    /// The items of every `name(item, …)`.
    pub(super) fn lists<T>(&self, name: &str, read: fn(&Expr) -> syn::Result<T>) -> Vec<Vec<T>> {
        let read = |item| self.errors.take(read(ungrouped(item)));
        let lists = self.arguments(name).filter_map(|argument| match argument {
            Argument::List(items) => Some(items.iter().filter_map(read).collect()),
            _ => None,
        });
        lists.collect()
    }

    fn arguments(&self, name: &str) -> impl Iterator<Item = &Argument> {
        self.entries.iter().filter(move |entry| entry.key == name).map(|entry| &entry.argument)
    }
}

/// The names of the options that were given, kept for their places in the source.
pub(crate) struct Keys(Vec<Ident>);

impl Keys {
    pub(crate) fn get(&self, name: &str) -> Option<&Ident> {
        self.0.iter().find(|key| *key == name)
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    pub(crate) fn among(&self, names: &[&str]) -> impl Iterator<Item = &Ident> {
        self.0.iter().filter(|key| names.iter().any(|name| *key == name))
    }

    pub(crate) fn other_than(&self, names: &[&str]) -> impl Iterator<Item = &Ident> {
        self.0.iter().filter(|key| names.iter().all(|name| *key != name))
    }
}

/// Takes off the invisible brackets around a fragment of a declarative macro.
pub(super) fn ungrouped(mut value: &Expr) -> &Expr {
    while let Expr::Group(group) = value {
        value = &group.expr;
    }
    value
}

pub(super) fn string(value: &Expr) -> syn::Result<LitStr> {
    match value {
        Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => Ok(text.clone()),
        _ => Err(syn::Error::new_spanned(value, "expected a string in quotes")),
    }
}

pub(super) fn iri(value: &Expr) -> syn::Result<IriText> {
    match value {
        Expr::Lit(_) => IriText::from_literal(&string(value)?),
        constant => Ok(IriText::Constant(Box::new(constant.clone()))),
    }
}

/// A path, bare or in quotes as serde has it.
pub(super) fn path(value: &Expr) -> syn::Result<ExprPath> {
    let path = match value {
        Expr::Path(path) => Some(path.clone()),
        _ => string(value).and_then(|text| text.parse()).ok(),
    };
    path.ok_or_else(|| syn::Error::new_spanned(value, "expected a path, such as `module::name`"))
}

pub(super) fn field_name(value: &Expr) -> syn::Result<Ident> {
    let name = path(value).ok().and_then(|path| path.path.get_ident().map(IdentExt::unraw));
    name.ok_or_else(|| syn::Error::new_spanned(value, "expected the name of a field"))
}
