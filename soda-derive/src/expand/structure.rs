//! Reading a node into fields, and capturing fields for writing.
//!
//! Both go in the order of the description: supertypes first, then the stored fields.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};

use super::{blame, checks, description, implement};
use crate::ast::{Field, Model, Role, with_role};

pub(super) fn expand(model: &Model<'_>) -> TokenStream {
    let value = construct(quote!(Self), &model.fields);
    let captures = capture(&model.fields, |field| {
        let member = &field.member;
        quote!(&self.#member)
    });
    let checks = checks::trigger(model);
    let (read, captures) =
        (quote!({ #checks ::core::result::Result::Ok(#value) }), quote!({ #checks #captures }));
    implement_with(model, description::concept(model), &read, &captures)
}

pub(super) fn implement_with(
    model: &Model<'_>,
    concept: TokenStream,
    read: &TokenStream,
    capture: &TokenStream,
) -> TokenStream {
    let items = quote! {
        const CONCEPT: &'static __soda::Concept = #concept;

        fn read(__node: &mut __soda::NodeReader<'_>) -> __soda::Result<Self> #read

        fn capture<'__a>(&'__a self, __node: &mut __soda::NodeImage<'__a>) -> __soda::Result<()>
        #capture
    };
    implement(model, quote!(Structure), items)
}

fn in_order<'f, 'a>(fields: &'f [Field<'a>]) -> impl Iterator<Item = &'f Field<'a>> {
    with_role(fields, Role::Supertype).chain(fields.iter().filter(|it| it.role != Role::Supertype))
}

/// The function that gives a field's default.
pub(super) fn default_of(field: &Field<'_>) -> TokenStream {
    let ty = field.ty;
    match &field.attrs.default {
        Some(function) => quote!(#function),
        None => quote_spanned!(blame(ty)=> <#ty as ::core::default::Default>::default),
    }
}

/// An expression that builds the struct or variant at `path` from `__node`.
pub(super) fn construct(path: TokenStream, fields: &[Field<'_>]) -> TokenStream {
    let members = in_order(fields).map(|field| {
        let (member, ty) = (&field.member, field.ty);
        let default = default_of(field);
        let value = match field.role {
            Role::Supertype => quote!(<#ty as __soda::Structure>::read(__node)?),
            Role::Skipped => quote!(__node.skipped(#default())),
            _ if field.attrs.keys.has("default") => quote!(__node.field_or::<#ty>(#default)?),
            _ => quote!(__node.field::<#ty>()?),
        };
        quote!(#member: #value)
    });
    quote!(#path { #(#members),* })
}

/// Statements that hand the fields to `__node`. `borrow` gives a reference to one of them.
pub(super) fn capture(
    fields: &[Field<'_>],
    borrow: impl Fn(&Field<'_>) -> TokenStream,
) -> TokenStream {
    let steps = in_order(fields).filter(|field| field.role != Role::Skipped).map(|field| {
        let (ty, value) = (field.ty, borrow(field));
        match field.role {
            Role::Supertype => quote!(<#ty as __soda::Structure>::capture(#value, __node)?;),
            _ => quote!(__node.field::<#ty>(#value)?;),
        }
    });
    quote!(#(#steps)* ::core::result::Result::Ok(()))
}
