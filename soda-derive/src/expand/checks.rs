//! Constant assertions, for the mistakes that show only once types and constants are known.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::description::{class_of, concept_of, type_of};
use super::{blame, implement};
use crate::ast::{Field, Model, Role, Shape, with_role};
use crate::attr::{Constraint, Naming};
use crate::generics;
use crate::iri::IriText;

struct Checks<'m, 'a> {
    model: &'m Model<'a>,
    assertions: Vec<TokenStream>,
}

pub(super) fn expand(model: &Model<'_>) -> TokenStream {
    let mut checks = Checks { model, assertions: Vec::new() };
    checks.constants();
    checks.namespace();
    checks.named_fields();
    checks.supertypes();
    for field in model.all_fields().filter(|field| field.is_stored()) {
        checks.layout(field);
        checks.values(field);
        checks.inverse(field);
        checks.on_delete(field);
    }
    with_role(&model.fields, Role::Related).for_each(|field| checks.related(field));
    let assertions = checks.assertions;
    if model.input.generics.params.is_empty() {
        // One constant each, so that all of them are reported.
        return generics::without_self(quote!(#(const _: () = #assertions;)*), model);
    }
    // A generic type is checked for each set of arguments that it is stored with.
    implement(model, quote!(Checked), quote!(const CHECKED: () = { #(#assertions;)* };))
}

/// The statement that has a generic type checked. It goes into a function, since a description
/// that checked itself would be a cycle.
pub(super) fn trigger(model: &Model<'_>) -> Option<TokenStream> {
    let is_generic = !model.input.generics.params.is_empty();
    is_generic.then(|| quote!(let () = <Self as __soda::Checked>::CHECKED;))
}

impl Checks<'_, '_> {
    fn require(&mut self, place: Span, condition: TokenStream, message: impl AsRef<str>) {
        let message = message.as_ref();
        self.assertions.push(quote_spanned!(place=> ::core::assert!(#condition, "{}", #message)));
    }

    /// Requires something of the field's type, if it has the option `key`.
    fn needs(&mut self, field: &Field<'_>, key: &str, test: TokenStream, what: &str) {
        if let Some(key) = field.attrs.keys.get(key) {
            let ty = type_of(field.ty);
            self.require(blame(key), quote!(#ty.#test), format!("`{key}` {what}"));
        }
    }

    fn constants(&mut self) {
        fn named(naming: &Naming) -> impl Iterator<Item = &IriText> {
            naming.namespace.iter().chain(&naming.iri)
        }
        let model = self.model;
        let of_type = named(&model.attrs.naming).chain(&model.attrs.sub_class_of);
        let variants = model.variants.iter().map(|variant| &variant.attrs);
        let of_variants = variants.flat_map(|it| named(&it.naming).chain(&it.sub_class_of));
        let fields = model.all_fields().map(|field| &field.attrs);
        let of_fields =
            fields.flat_map(|it| named(&it.naming).chain(&it.sub_property_of).chain(&it.datatype));
        for iri in of_type.chain(of_variants).chain(of_fields) {
            if let IriText::Constant(constant) = iri {
                let message = "this constant is not an absolute IRI; write it in full, \
                               as in \"https://example.org/ns#\"";
                self.require(blame(constant), quote!(__soda::is_iri(#constant)), message);
            }
        }
    }

    /// A type that is not `external` writes schema triples, which must not be about another's terms.
    fn namespace(&mut self) {
        let (model, naming) = (self.model, &self.model.attrs.naming);
        let is_described = matches!(
            model.shape,
            Shape::Class | Shape::Tuple | Shape::Collection | Shape::Variants
        );
        if let Some(iri) = naming.iri.as_ref().or(naming.namespace.as_ref())
            && is_described
            && !model.is_external()
            && !model.attrs.keys.has("redefine")
        {
            let message = "this is a well-known vocabulary, and storing the type would state a schema \
                           for its terms; add `external` to use them as they are, or `redefine` if \
                           that schema is meant";
            self.require(blame(iri), quote!(!__soda::is_well_known(#iri)), message);
        }
    }

    /// The fields that options name, which may be inherited.
    fn named_fields(&mut self) {
        let model = self.model;
        let this = quote!(<Self as __soda::Structure>::CONCEPT);
        let attrs = &model.attrs;
        if let Some(template) = &attrs.oid {
            for name in template.fields() {
                let message = format!(
                    "`{name}` must be a stored field with exactly one literal or reference, \
                     to be part of an OID"
                );
                self.require(blame(&template.literal), quote!(#this.has_single(#name)), message);
            }
        }
        if with_role(&model.fields, Role::Supertype).next().is_none() {
            return;
        }
        let constraints = model.fields.iter().flat_map(|field| &field.attrs.constraints);
        let holders = constraints.filter_map(|(_, constraint)| match constraint {
            Constraint::MemberOf(field) => Some(field),
            _ => None,
        });
        let compound = attrs.compound_keys.iter().chain(&attrs.compound_indexes).flatten();
        for field in compound.chain(holders) {
            let name = field.to_string();
            let message = format!("there is no stored field `{name}`, here or in a supertype");
            self.require(blame(field), quote!(#this.has_field(#name)), message);
        }
    }

    fn supertypes(&mut self) {
        let this = quote!(<Self as __soda::Structure>::CONCEPT);
        for class in &self.model.attrs.disjoint_with {
            let other = concept_of(class);
            let are_unrelated = quote!(!#this.extends(#other) && !#other.extends(#this));
            let message = "`disjoint_with` names a class that is neither above nor below this one";
            self.require(
                blame(class),
                quote!(#this.is_of_kind_of(#other) && #are_unrelated),
                message,
            );
        }
        for field in with_role(&self.model.fields, Role::Supertype) {
            let (place, supertype) = (blame(field.ty), concept_of(field.ty));
            let message = "a type extends only its own kind: a class a class, a `tuple` a `tuple`, \
                           a `collection` a `collection`";
            self.require(place, quote!(#this.is_of_kind_of(#supertype)), message);
            let message = "a type cannot have the IRI of its own supertype; `rename` one of them";
            self.require(place, quote!(!#supertype.extends(#this)), message);
            if self.model.shape == Shape::Collection {
                let message = "a collection has one `members` field, its own or an inherited one";
                self.require(place, quote!(#this.members_fields() == 1), message);
            }
        }
    }

    /// Whether the field's type can be written the way its options ask.
    fn layout(&mut self, field: &Field<'_>) {
        let ty = type_of(field.ty);
        if self.model.shape == Shape::Union {
            let message = "a variant of a union holds a `Ref`";
            return self.require(blame(field.ty), quote!(#ty.is_reference()), message);
        }
        self.needs(
            field,
            "members",
            quote!(is_list()),
            "needs a `Vec`, a `VecDeque`, an array or a set",
        );
        match field.attrs.form() {
            Some(form) => self.form(form, &ty),
            None if self.model.is_external() => {
                let message = "in an `external` type a sequence must say how it is written: \
                               add `#[soda(repeated)]`, `list`, `seq`, `bag` or `alt`";
                self.require(blame(field.ty), quote!(!#ty.holds_sequence()), message);
            }
            None => {}
        }
        if let Some(function) = &field.attrs.default {
            let is_repeated = field.attrs.keys.has("repeated");
            let has_form = field.attrs.form().is_some();
            let message = "this field writes nothing when it is `None` or empty, so that would come \
                           back as the default; remove `default = …`";
            let condition = quote!(!#is_repeated && #ty.always_writes(#has_form));
            self.require(blame(function), condition, message);
        }
    }

    fn form(&mut self, form: &Ident, ty: &TokenStream) {
        let message = format!("`{form}` is for a sequence, a set or a map");
        self.require(blame(form), quote!(#ty.holds_many()), message);
        if form == "repeated" {
            let message = "with `repeated`, `None` and empty would both write nothing; \
                           remove the `Option`, or write `list`";
            self.require(blame(form), quote!(!(#ty.holds_many() && #ty.is_optional())), message);
        }
    }

    /// Whether the options suit the values that the field holds.
    fn values(&mut self, field: &Field<'_>) {
        let not_embedded = "is for literals and references, not for tuples or collections";
        self.needs(
            field,
            "datatype",
            quote!(holds_literals()),
            "is for a field that holds literals",
        );
        self.needs(field, "lang", quote!(holds_text()), "is for a field that holds `String`s");
        self.needs(
            field,
            "ignore_case",
            quote!(holds_plain_text()),
            "is for a field that holds `String`s",
        );
        let texts =
            "is for a `String` or a `LangString`, or an `Option`, a sequence or a set of them";
        self.needs(field, "text", quote!(has_words()), texts);
        self.needs(
            field,
            "dependent",
            quote!(may_hold_links()),
            "is for a field that holds `Ref`s",
        );
        for key in ["key", "label", "min_length", "max_length", "pattern", "one_of"] {
            self.needs(field, key, quote!(holds_terms()), not_embedded);
        }
        for key in ["min", "max"] {
            let what = "is for numbers; for text write `min_length` or `max_length`";
            self.needs(field, key, quote!(holds_numbers()), what);
        }
    }

    fn on_delete(&mut self, field: &Field<'_>) {
        let Some(action) = &field.attrs.on_delete else { return };
        let what = "is for a `Ref`, or an `Option`, a sequence, a set or a `collection` of them";
        self.needs(field, "on_delete", quote!(may_be_end()), what);
        if action == "unlink" {
            let ty = type_of(field.ty);
            let can_lose = match field.ty {
                syn::Type::Array(_) => quote!(false),
                _ => quote!(#ty.may_lose_partner()),
            };
            let message = "`unlink` needs a field that can do without the reference, \
                           such as an `Option` or a `Vec`";
            self.require(blame(action), can_lose, message);
        }
    }

    fn related(&mut self, field: &Field<'_>) {
        let Some(other) = &field.attrs.inverse else { return };
        let (class, own, name) = (concept_of(&class_of(field.ty)), &field.name, other.to_string());
        let message = format!(
            "`{name}` cannot be the other end of `{own}`: it must be a stored field that holds a \
             `Ref` or a flat list of them, and name no other field as its own `inverse`"
        );
        let fits = quote!(#class.has_references(#name) && #class.may_pair(#name, #own));
        self.require(blame(other), fits, message);
    }

    fn inverse(&mut self, field: &Field<'_>) {
        let Some(other) = &field.attrs.inverse else { return };
        let what = "is for a `Ref`, or an `Option`, a sequence, a set or a `collection` of them; \
                    in a map or a nested list, a new partner would have no place";
        let ty = type_of(field.ty);
        self.needs(field, "inverse", quote!(may_be_end() || !#ty.may_hold_links()), what);
        let (ty, own, name) = (field.ty, &field.name, other.to_string());
        let target = quote_spanned!(blame(ty)=> <#ty as __soda::Referring>::TARGET);
        let message = format!("the type that `{own}` refers to has no stored field `{name}`");
        self.require(blame(other), quote!(#target.has_end(#name)), message);
        let message = format!(
            "`{name}` cannot be the other end of `{own}`: it must hold a `Ref` or a flat list of them, \
             and name no other field as its own `inverse`"
        );
        self.require(blame(other), quote!(#target.may_pair(#name, #own)), message);
    }
}
