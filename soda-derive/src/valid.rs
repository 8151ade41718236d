//! The rules that involve several options. Those that need types are in `expand::checks`.

use std::collections::HashMap;

use proc_macro2::Ident;
use quote::ToTokens;
use syn::Data;

use crate::ast::{Field, Model, Role, Shape, Variant, with_role};
use crate::attr::{Constraint, FORMS, Keys};
use crate::errors::Errors;
use crate::iri::{self, Iri};

const SODA_NAMESPACE: &str = "http://www.fit.vutbr.cz/~guttner/soda#";

pub(crate) fn check(model: &Model<'_>, errors: &Errors) {
    owns_its_data(model, errors);
    options_fit_the_shape(model, errors);
    iris_are_sound(model, errors);
    match model.shape {
        Shape::Class | Shape::Tuple | Shape::Collection => structure(model, errors),
        Shape::Newtype => wrapped_fields_take_no_options(model, "a newtype", errors),
        Shape::Choice => choices(model, errors),
        Shape::Variants => variants(model, errors),
        Shape::Union => union(model, errors),
    }
}

/// Reports each of `keys`, with the reason why it cannot stand there.
fn refuse<'k>(keys: impl Iterator<Item = &'k Ident>, reason: &str, errors: &Errors) {
    keys.for_each(|key| errors.at(key, format!("`{key}` {reason}")));
}

/// Reports all but the first of the options in `names`.
fn exclusive(keys: &Keys, names: &[&str], errors: &Errors) {
    let mut given = keys.among(names);
    if let Some(first) = given.next() {
        refuse(given, &format!("contradicts `{first}`; keep one"), errors);
    }
}

fn owns_its_data(model: &Model<'_>, errors: &Errors) {
    for lifetime in model.input.generics.lifetimes() {
        errors.at(lifetime, "a stored type cannot borrow; hold `String` for `&str`, and so on");
    }
}

fn options_fit_the_shape(model: &Model<'_>, errors: &Errors) {
    let keys = &model.attrs.keys;
    let only = |allowed: &[&str], reason| refuse(keys.other_than(allowed), reason, errors);
    let not = |refused: &[&str], reason| refuse(keys.among(refused), reason, errors);
    exclusive(keys, &["rename", "iri"], errors);
    match model.shape {
        Shape::Class | Shape::Tuple | Shape::Collection => {
            exclusive(keys, &["tuple", "collection"], errors);
            not(&["union"], "is for an enum whose variants each hold a `Ref`");
        }
        Shape::Newtype => only(
            &["ns", "crate"],
            "does not apply to a newtype, which is stored as the value it wraps; \
             name the field to make this a class, or add `tuple`",
        ),
        Shape::Choice => only(
            &["ns", "alias", "crate"],
            "does not apply to an enum without data, which is stored as the name of a variant",
        ),
        Shape::Variants => only(
            &[
                "ns",
                "rename",
                "iri",
                "tuple",
                "abstract",
                "external",
                "redefine",
                "sub_class_of",
                "alias",
                "crate",
            ],
            "does not apply to an enum with data, which is an embedded tuple",
        ),
        Shape::Union => only(
            &["ns", "union", "crate"],
            "does not apply to a union, which is stored as a plain reference",
        ),
    }
    if matches!(model.shape, Shape::Tuple | Shape::Collection) {
        not(
            &["oid", "key", "index", "disjoint_with"],
            "is for classes; an embedded value has no identity",
        );
    }
    if model.shape == Shape::Collection {
        not(&["external"], "does not go with `collection`; hold a `Vec` with `seq` or `list`");
    }
    if model.is_external() {
        not(
            &["sub_class_of", "disjoint_with"],
            "is a schema triple, and an `external` type writes none",
        );
    }
    exclusive(keys, &["external", "redefine"], errors);
    if model.input.generics.type_params().next().is_some() {
        not(&["alias"], "does not apply to a generic type; keep its old name with `rename`");
    }
    if let (Data::Enum(_), []) = (&model.input.data, model.variants.as_slice()) {
        errors.at(model.ident(), "an enum without variants has no value to store");
    }
}

fn iris_are_sound(model: &Model<'_>, errors: &Errors) {
    let namespaces = model.variants.iter().map(|variant| &variant.namespace);
    let mut minted: Vec<_> = namespaces.chain([&model.namespace]).collect();
    minted.extend(&model.attrs.naming.iri);
    minted.dedup_by_key(|iri| iri.value());
    for iri in minted {
        if iri.value().is_some_and(|iri| iri.starts_with(SODA_NAMESPACE)) {
            errors.at(iri, "SODA's own namespace is closed; use one of your own");
        }
    }
    // A namespace may be an IRI and still take no name after it: `http://localhost:80`.
    let iris = [&model.iri].into_iter().chain(model.all_fields().map(|field| &field.iri));
    let check = |iri: &Iri| iri::check(&iri.value()?).err();
    if let Some((iri, problem)) = iris.filter_map(|iri| Some((iri, check(iri)?))).next() {
        errors.at(&iri.namespace, format!("{problem}; end the namespace with `#` or `/`"));
    }
}

fn structure(model: &Model<'_>, errors: &Errors) {
    let is_unnamed = |field: &&Field<'_>| field.syntax.ident.is_none();
    let mut properties = with_role(&model.fields, Role::Property);
    if let (Shape::Class, Some(field)) = (model.shape, properties.find(is_unnamed)) {
        errors.at(field.ty, "the fields of a class need names; name them, or add `#[soda(tuple)]`");
    }
    members(model, errors);
    fields(model, &model.fields, errors);
    for names in model.attrs.compound_keys.iter().chain(&model.attrs.compound_indexes) {
        for (at, name) in names.iter().enumerate() {
            if names[..at].contains(name) {
                errors.at(name, format!("`{name}` is listed twice"));
            }
            names_a_field(&model.fields, &name.to_string(), name, errors);
        }
    }
    if let Some(template) = &model.attrs.oid {
        template
            .fields()
            .for_each(|it| names_a_field(&model.fields, it, &template.literal, errors));
    }
}

/// Where there are supertypes, a constant assertion decides instead.
fn names_a_field(fields: &[Field<'_>], name: &str, place: impl ToTokens, errors: &Errors) {
    let inherits = with_role(fields, Role::Supertype).next().is_some();
    let known: Vec<_> = fields.iter().filter(|it| it.is_stored()).map(|it| &*it.name).collect();
    if !inherits && !known.contains(&name) {
        errors.at(
            place,
            format!("there is no stored field `{name}`; there are: {}", known.join(", ")),
        );
    }
}

fn members(model: &Model<'_>, errors: &Errors) {
    let mut keys = model.all_fields().filter_map(|field| field.attrs.keys.get("members"));
    let inherits = with_role(&model.fields, Role::Supertype).next().is_some();
    if model.shape != Shape::Collection {
        refuse(keys, "needs `#[soda(collection)]` on a struct", errors);
    } else if keys.next().is_some() {
        refuse(keys, "is on another field already; a collection has one list of members", errors);
    } else if !inherits {
        let message = "a collection needs members; mark the `Vec` of them `#[soda(members)]`";
        errors.at(model.attrs.keys.get("collection"), message);
    }
}

fn fields(model: &Model<'_>, fields: &[Field<'_>], errors: &Errors) {
    for field in fields {
        options_fit_the_role(model, field, errors);
        constraints_can_hold(field, fields, errors);
    }
    properties_are_distinct(fields, errors);
    let labels = fields.iter().filter_map(|field| field.attrs.keys.get("label"));
    refuse(labels.skip(1), "is on another field already; a type has one label", errors);
}

fn options_fit_the_role(model: &Model<'_>, field: &Field<'_>, errors: &Errors) {
    let keys = &field.attrs.keys;
    let only = |allowed: &[&str], reason| refuse(keys.other_than(allowed), reason, errors);
    let not = |refused: &[&str], reason| refuse(keys.among(refused), reason, errors);
    match field.role {
        Role::Skipped => return only(&["skip", "default"], "has no effect on a `skip` field"),
        Role::Supertype => {
            return only(&["extends"], "does not go with `extends`; put it in the supertype");
        }
        Role::Related if model.shape == Shape::Class => {
            return only(&["inverse"], "has no effect on a `Many`; put it on the other end");
        }
        Role::Related => {}
        Role::Members => {
            let of_properties =
                ["ns", "rename", "iri", "sub_property_of", "alias", "default", "label", "text"];
            not(&of_properties, "does not go with `members`, which have no property of their own");
            not(&FORMS, "does not go with `members`, which are always numbered");
            not(&["on_delete"], "belongs on the field that holds the collection");
        }
        Role::Property => {
            exclusive(keys, &["rename", "iri"], errors);
            exclusive(keys, &["ns", "iri"], errors);
            exclusive(keys, &FORMS, errors);
        }
    }
    exclusive(keys, &["datatype", "lang"], errors);
    exclusive(keys, &["lang", "ignore_case"], errors);
    if model.shape != Shape::Class {
        not(&["key"], "is for the fields of a class; an embedded value has no identity");
        not(
            &["inverse"],
            "is for the fields of a class; put it on the field that holds this value",
        );
    }
    if model.is_external() {
        not(&["sub_property_of"], "is a schema triple, and an `external` type writes none");
    }
    let datatype = field.attrs.datatype.as_ref();
    if datatype.and_then(|it| it.value()).is_some_and(|it| it.ends_with("rdf-syntax-ns#langString"))
    {
        errors
            .at(datatype, "tagged text needs a tag; write `lang = \"…\"`, or hold a `LangString`");
    }
}

fn constraints_can_hold(field: &Field<'_>, siblings: &[Field<'_>], errors: &Errors) {
    let (mut least, mut shortest) = (None, 0);
    for (key, constraint) in &field.attrs.constraints {
        match constraint {
            Constraint::Min(min) => least = min.parse::<f64>().ok(),
            Constraint::Max(max) if max.parse::<f64>().ok() < least => {
                errors.at(key, "`max` is less than `min`, so no value fits");
            }
            Constraint::MinLength(min) => shortest = *min,
            Constraint::MaxLength(max) if *max < shortest => {
                errors.at(key, "`max_length` is less than `min_length`, so no value fits");
            }
            Constraint::MemberOf(other) if *other == field.name => {
                errors.at(other, "`member_of` names another field, which holds the allowed values");
            }
            Constraint::MemberOf(other) => {
                names_a_field(siblings, &other.to_string(), other, errors)
            }
            _ => {}
        }
    }
}

/// Two fields may share a property only if each keeps to a language of its own.
fn properties_are_distinct(fields: &[Field<'_>], errors: &Errors) {
    let mut users: HashMap<String, Vec<&Field<'_>>> = HashMap::new();
    for field in with_role(fields, Role::Property) {
        for iri in [&field.iri].into_iter().chain(&field.aliases) {
            let earlier = users.entry(iri.spelling()).or_default();
            let overlaps = |other: &&&Field<'_>| {
                let languages = other.attrs.language.as_ref().zip(field.attrs.language.as_ref());
                languages.is_none_or(|(theirs, ours)| theirs == ours)
            };
            if let Some(other) = earlier.iter().find(overlaps) {
                let message = format!(
                    "`{}` maps the same property; give one of them another `rename`, `iri` or `alias`",
                    other.name
                );
                match &field.syntax.ident {
                    Some(name) => errors.at(name, message),
                    None => errors.at(field.ty, message),
                }
            }
            earlier.push(field);
        }
    }
}

fn wrapped_fields_take_no_options(model: &Model<'_>, wrapper: &str, errors: &Errors) {
    let reason = format!("does not apply inside {wrapper}; put it on the field that holds one");
    model.all_fields().for_each(|field| refuse(field.attrs.keys.other_than(&[]), &reason, errors));
}

fn other_variant(model: &Model<'_>, errors: &Errors) {
    let others = model.variants.iter().filter(|variant| variant.attrs.keys.has("other"));
    for (at, Variant { attrs, fields, .. }) in others.enumerate() {
        let key = || attrs.keys.among(&["other"]);
        refuse(attrs.keys.other_than(&["other"]), "has no effect on an `other` variant", errors);
        if at > 0 {
            refuse(key(), "is on another variant already; keep one", errors);
        } else if !fields.is_empty() {
            refuse(key(), "is for a variant without fields; what it reads stays stored", errors);
        }
    }
}

fn choices(model: &Model<'_>, errors: &Errors) {
    other_variant(model, errors);
    let mut taken = HashMap::new();
    for variant in &model.variants {
        let keys = &variant.attrs.keys;
        exclusive(keys, &["rename", "iri"], errors);
        let reason = "does not apply in an enum without data; write `rename` or `iri`";
        refuse(keys.among(&["ns", "sub_class_of"]), reason, errors);
        let own = variant.attrs.naming.iri.as_ref().map(|iri| Iri::whole(iri).spelling());
        let aliases = variant.attrs.aliases.iter().map(syn::LitStr::value);
        for text in aliases.chain([own.unwrap_or_else(|| variant.text())]) {
            if let Some(other) = taken.insert(text.clone(), variant.ident) {
                errors.at(variant.ident, format!("{text:?} stands for `{other}` already"));
            }
        }
    }
}

fn variants(model: &Model<'_>, errors: &Errors) {
    other_variant(model, errors);
    members(model, errors);
    let mut taken = HashMap::from([(model.iri.spelling(), model.ident())]);
    for variant in &model.variants {
        let keys = &variant.attrs.keys;
        exclusive(keys, &["rename", "iri"], errors);
        if let Some(other) = taken.insert(variant.iri.spelling(), variant.ident) {
            errors.at(variant.ident, format!("`{other}` has the same IRI; `rename` one of them"));
        }
        fields(model, &variant.fields, errors);
        let supertypes = variant.fields.iter().filter_map(|field| field.attrs.keys.get("extends"));
        refuse(supertypes, "does not apply in a variant; hold the value in a plain field", errors);
    }
}

fn union(model: &Model<'_>, errors: &Errors) {
    wrapped_fields_take_no_options(model, "a union", errors);
    let mut taken = HashMap::new();
    for variant in &model.variants {
        let reason = "does not apply in a union, where the target's own type picks the variant";
        refuse(variant.attrs.keys.other_than(&[]), reason, errors);
        let name = variant.ident;
        let [field] = variant.fields.as_slice() else {
            errors.at(
                name,
                format!("a variant of a union holds one reference: `{name}(Ref<{name}>)`"),
            );
            continue;
        };
        if let Some(other) = taken.insert(field.ty.to_token_stream().to_string(), name) {
            errors.at(
                field.ty,
                format!("`{other}` holds this type, so `{name}` would never be read"),
            );
        }
    }
}
