//! The constants that describe a type to the runtime. Only what differs from `EMPTY` is written.

use heck::ToUpperCamelCase;
use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;

use super::blame;
use super::structure::default_of;
use crate::ast::{Field, Model, Role, Shape, Variant, with_role};
use crate::attr::Constraint;
use crate::generics;
use crate::iri::Iri;
use crate::template::Piece;

/// The fields of a struct literal.
#[derive(Default)]
struct Members(TokenStream);

impl Members {
    fn set(&mut self, name: &str, value: impl ToTokens) -> &mut Self {
        let name = format_ident!("{name}");
        self.0.extend(quote!(#name: #value,));
        self
    }

    fn flag(&mut self, name: &str, is_set: bool) -> &mut Self {
        if is_set { self.set(name, true) } else { self }
    }

    fn option(&mut self, name: &str, value: Option<impl ToTokens>) -> &mut Self {
        match value {
            Some(value) => self.set(name, quote!(::core::option::Option::Some(#value))),
            None => self,
        }
    }

    fn slice(&mut self, name: &str, items: impl IntoIterator<Item: ToTokens>) -> &mut Self {
        let items: Vec<_> = items.into_iter().collect();
        if items.is_empty() { self } else { self.set(name, quote!(&[#(#items),*])) }
    }

    /// What a type and its variants have in common.
    fn of_concept(model: &Model<'_>, fields: &[Field<'_>]) -> Self {
        let kind = match model.shape {
            Shape::Class => quote!(Class),
            Shape::Collection => quote!(Collection),
            _ => quote!(Tuple),
        };
        let mut members = Self::default();
        members
            .set("kind", quote!(__soda::Kind::#kind))
            .flag("is_external", model.is_external())
            .slice("arguments", generics::arguments(model))
            .slice("fields", fields.iter().filter(|it| it.is_stored()).map(|it| field(model, it)));
        members
    }

    fn finish(&self, name: TokenStream) -> TokenStream {
        let members = &self.0;
        quote!(__soda::#name { #members ..__soda::#name::EMPTY })
    }
}

/// The `&'static Concept` of a struct or of an enum with data.
pub(super) fn concept(model: &Model<'_>) -> TokenStream {
    let attrs = &model.attrs;
    let names = |names: &Vec<syn::Ident>| {
        let names = names.iter().map(ToString::to_string);
        quote!(&[#(#names),*])
    };
    let oid = attrs.oid.as_ref().map(|template| {
        let pieces = template.pieces.iter().map(oid_piece);
        quote!(&[#(#pieces),*])
    });
    let concept = Members::of_concept(model, &model.fields)
        .set("name", model.ident().unraw().to_string())
        .option("origin", origin(model))
        .set("base_iri", &model.iri)
        .set("namespace", &model.namespace)
        .flag("is_abstract", attrs.keys.has("abstract") || model.shape == Shape::Variants)
        .option("comment", attrs.naming.comment.as_ref())
        .slice("supertypes", with_role(&model.fields, Role::Supertype).map(|it| concept_of(it.ty)))
        .slice("related", with_role(&model.fields, Role::Related).map(related))
        .slice("variants", model.variants.iter().map(|it| variant(model, it)))
        .slice("sub_class_of", attrs.sub_class_of.iter().map(Iri::whole))
        .slice("aliases", attrs.aliases.iter().map(|alias| alias.resolve(&model.namespace)))
        .slice("disjoint_with", attrs.disjoint_with.iter().map(concept_of).map(|it| quote!(|| #it)))
        .option("oid", oid)
        .slice("keys", attrs.compound_keys.iter().map(names))
        .slice("indexes", attrs.compound_indexes.iter().map(names))
        .finish(quote!(Concept));
    quote!(&#concept)
}

/// Which type this is and where it is defined, if its IRI comes from its name in Rust.
fn origin(model: &Model<'_>) -> Option<TokenStream> {
    let is_named = model.attrs.keys.among(&["rename", "iri", "external"]).next().is_some();
    let name = format!("::{}` at ", model.ident().unraw());
    let place = quote!(::core::file!(), ":", ::core::line!(), ":", ::core::column!());
    (!is_named).then(|| quote!(::core::concat!("`", ::core::module_path!(), #name, #place)))
}

/// A function that gives the concept, since the variant and its enum each name the other.
fn variant(model: &Model<'_>, variant: &Variant<'_>) -> TokenStream {
    let concept = Members::of_concept(model, &variant.fields)
        .set("name", format!("{}::{}", model.ident().unraw(), variant.ident.unraw()))
        .set("base_iri", &variant.iri)
        .set("namespace", &variant.namespace)
        .option("comment", variant.attrs.naming.comment.as_ref())
        .slice("supertypes", [quote!(<Self as __soda::Described>::DESCRIPTION)])
        .slice("sub_class_of", variant.attrs.sub_class_of.iter().map(Iri::whole))
        .slice("aliases", &variant.aliases)
        .slice(
            "names",
            [variant.text()]
                .into_iter()
                .chain(variant.attrs.aliases.iter().map(syn::LitStr::value)),
        )
        .flag("is_other", variant.attrs.keys.has("other"))
        .finish(quote!(Concept));
    quote!(|| const { &#concept })
}

fn field(model: &Model<'_>, field: &Field<'_>) -> TokenStream {
    let attrs = &field.attrs;
    let form = attrs.form().map(|form| {
        let form = format_ident!("{}", form.to_string().to_upper_camel_case());
        quote!(__soda::Form::#form)
    });
    let norm = match attrs.keys.has("ignore_case") {
        true => quote!(__soda::Norm::Caseless),
        false => of_value(field.ty, quote!(NORM)),
    };
    let on_delete = attrs.on_delete.as_ref().map(|action| {
        let action = format_ident!("{}", action.to_string().to_upper_camel_case());
        quote!(__soda::OnDelete::#action)
    });
    let mut members = Members::default();
    // Only a class has keys, which count with it.
    if model.shape == Shape::Class && attrs.keys.has("default") {
        let (into_term, default) = (of_value(field.ty, quote!(into_term)), default_of(field));
        members.set("default", quote!(|| #into_term(#default())));
    }
    members
        .set("name", &field.name)
        .set("base_iri", &field.iri)
        .set("ty", type_of(field.ty))
        .set("norm", norm)
        .set("merge", of_value(field.ty, quote!(MERGE)))
        .option("comment", attrs.naming.comment.as_ref())
        .slice("sub_property_of", attrs.sub_property_of.iter().map(Iri::whole))
        .flag("is_members", field.role == Role::Members)
        .option("form", form)
        .option("datatype", attrs.datatype.as_ref())
        .option("language", attrs.language.as_ref())
        .flag("has_default", attrs.keys.has("default"))
        .slice("aliases", &field.aliases)
        .flag("is_indexed", attrs.keys.has("index"))
        .flag("is_text", attrs.keys.has("text"))
        .flag("is_key", attrs.keys.has("key"))
        .flag("is_dependent", attrs.keys.has("dependent"))
        .flag("is_label", attrs.keys.has("label"))
        .option("inverse", attrs.inverse.as_ref().map(ToString::to_string))
        .option("on_delete", on_delete)
        .set("implied", of_value(field.ty, quote!(IMPLIED)))
        .slice("constraints", attrs.constraints.iter().map(|(_, it)| constraint(it)))
        .finish(quote!(Field))
}

fn related(field: &Field<'_>) -> TokenStream {
    let (name, class) = (&field.name, concept_of(&class_of(field.ty)));
    let inverse = field.attrs.inverse.as_ref().map(ToString::to_string);
    quote!(__soda::Related { name: #name, class: || #class, inverse: #inverse })
}

fn constraint(constraint: &Constraint) -> TokenStream {
    let variant = match constraint {
        Constraint::Min(number) => quote!(Min(#number)),
        Constraint::Max(number) => quote!(Max(#number)),
        Constraint::MinLength(length) => quote!(MinLength(#length)),
        Constraint::MaxLength(length) => quote!(MaxLength(#length)),
        Constraint::Pattern(pattern) => quote!(Pattern(#pattern)),
        Constraint::OneOf(texts) => quote!(OneOf(&[#(#texts),*])),
        Constraint::MemberOf(field) => {
            let field = field.to_string();
            quote!(MemberOf(#field))
        }
    };
    quote!(__soda::Constraint::#variant)
}

fn oid_piece(piece: &Piece) -> TokenStream {
    match piece {
        Piece::Text(text) => quote!(__soda::OidPiece::Text(#text)),
        Piece::Field { name, keeps_reserved: false } => quote!(__soda::OidPiece::Field(#name)),
        Piece::Field { name, .. } => quote!(__soda::OidPiece::ReservedField(#name)),
    }
}

/// The `Type` of a Rust type.
pub(super) fn type_of(ty: &syn::Type) -> TokenStream {
    of_value(ty, quote!(TYPE))
}

/// An item of `Value`. All that is asked of a field's type is asked in this way, so that the
/// compiler sees one error, and not several, if the type is no value.
pub(super) fn of_value(ty: &impl ToTokens, item: TokenStream) -> TokenStream {
    quote_spanned!(blame(ty)=> <#ty as __soda::Value>::#item)
}

/// The class of a `Many`.
pub(super) fn class_of(ty: &impl ToTokens) -> TokenStream {
    quote_spanned!(blame(ty)=> <#ty as __soda::Unstored>::Class)
}

/// The `&'static Concept` of a struct.
pub(super) fn concept_of(ty: &impl ToTokens) -> TokenStream {
    quote_spanned!(blame(ty)=> <#ty as __soda::Structure>::CONCEPT)
}
