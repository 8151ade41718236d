//! Reading a node into fields, and capturing fields for writing.
//!
//! Both go in the order of the description: supertypes first, then the stored fields.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};

use super::description::{self, of_value};
use super::{blame, checks, implement};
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
    let supertypes = Vec::from_iter(with_role(&model.fields, Role::Supertype).map(|it| {
        let (ty, member) = (it.ty, &it.member);
        quote!(<#ty as __soda::Structure>::state(&self.#member, __type))
    }));
    let inherited = (!supertypes.is_empty()).then(|| {
        quote! {
            fn inherited(&self, __type: ::core::any::TypeId) -> ::core::option::Option<&dyn ::core::any::Any> {
                ::core::option::Option::None #(.or(#supertypes))*
            }
        }
    });
    let items = quote! {
        const CONCEPT: &'static __soda::Concept = #concept;

        fn read(__node: &mut __soda::NodeReader<'_>) -> __soda::Result<Self> #read

        fn capture<'__a>(&'__a self, __node: &mut __soda::NodeImage<'__a>) -> __soda::Result<()>
        #capture

        #inherited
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
///
/// Each field has a statement. In one expression, each `?` would have code of its own to drop all
/// before it, and the time to compile would grow with the square of their number.
pub(super) fn construct(path: TokenStream, fields: &[Field<'_>]) -> TokenStream {
    let values = in_order(fields).map(|field| {
        let (ty, default) = (field.ty, default_of(field));
        match field.role {
            Role::Supertype => quote!(<#ty as __soda::Structure>::read(__node)?),
            Role::Related => quote!(#default()),
            Role::Skipped => quote!(__node.skipped(#default())),
            _ if field.attrs.keys.has("default") => {
                let read = of_value(ty, quote!(read_next_or));
                quote!(#read(__node, #default)?)
            }
            _ => {
                let read = of_value(ty, quote!(read_next));
                quote!(#read(__node)?)
            }
        }
    });
    let members = in_order(fields).map(|field| &field.member);
    let names: Vec<_> = (0..fields.len()).map(|at| format_ident!("__value{at}")).collect();
    quote!({
        #(let #names = #values;)*
        #path { #(#members: #names),* }
    })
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
            // Nothing else reads it, and it would be reported as unused.
            Role::Related => quote!(let _ = #value;),
            _ => {
                let show = of_value(ty, quote!(show_next));
                quote!(#show(#value, __node)?;)
            }
        }
    });
    quote!(#(#steps)* ::core::result::Result::Ok(()))
}
