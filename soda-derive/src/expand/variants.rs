//! The steps of a path to an enum: `is_closed()`, and `as_closed()` with the fields of that variant.

use std::collections::HashSet;

use heck::ToSnakeCase;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote};
use syn::ext::IdentExt;

use super::paths::{extended, method_name};
use crate::ast::{Model, Shape, Variant};
use crate::generics::{self_type, without_self};

/// The methods for the variants, and the types that those give.
pub(super) fn expand(model: &Model<'_>, is_sound: bool) -> (TokenStream, TokenStream) {
    let (mut methods, mut types, mut taken) = (quote!(), quote!(), HashSet::new());
    let (owner, generics) = (model.ident(), extended(model, &[format_ident!("__R")]));
    let arguments = generics.split_for_impl().1;
    let sound = |body| if is_sound { body } else { quote!(::core::unreachable!()) };
    for (position, variant) in model.variants.iter().enumerate() {
        let (name, word) = (variant.ident, variant.ident.unraw().to_string().to_snake_case());
        // `Ab` and `AB` are one word.
        if !taken.insert(word.clone()) {
            continue;
        }
        let (is, r#as) = (format_ident!("is_{word}"), format_ident!("as_{word}"));
        let test = sound(match model.shape {
            Shape::Choice => quote!(self.0.is(#owner::#name {})),
            _ => {
                quote!(self.0.is_variant(#position, |__it| ::core::matches!(__it, #owner::#name { .. })))
            }
        });
        methods.extend(quote!(pub fn #is(&self) -> __soda::Filter<__R> { #test }));
        if !variant.fields.is_empty() {
            let ty = format_ident!("__{}{position}Fields", owner.unraw(), span = Span::call_site());
            methods.extend(quote!(pub fn #r#as(&self) -> #ty #arguments { #ty(self.0.maybe()) }));
            types.extend(fields(model, &ty, (position, variant), &sound));
        }
    }
    (methods, types)
}

/// A type with a method for each field of a variant.
fn fields(
    model: &Model<'_>,
    name: &Ident,
    (position, variant): (usize, &Variant<'_>),
    sound: &dyn Fn(TokenStream) -> TokenStream,
) -> TokenStream {
    let (owner, this, ident) = (model.ident(), self_type(model), variant.ident);
    let generics = extended(model, &[format_ident!("__R")]);
    let (parameters, arguments, bounds) = generics.split_for_impl();
    let bounds = without_self(bounds, model);
    let methods =
        variant.fields.iter().filter(|it| it.is_stored()).enumerate().map(|(at, field)| {
            let (method, member) = (method_name(model, field), &field.member);
            let ty = without_self(field.ty, model);
            let body = sound(quote!(self.0.in_variant([#position, #at], |__it| match __it {
                #owner::#ident { #member: __field, .. } => ::core::option::Option::Some(__field),
                _ => ::core::option::Option::None,
            })));
            quote!(pub fn #method(&self) -> __soda::Path<__R, #ty, __soda::Maybe> { #body })
        });
    quote! {
        #[doc(hidden)]
        pub struct #name #parameters (__soda::Chain<__R, __soda::Maybe, #this, ()>) #bounds;

        impl #parameters #name #arguments #bounds { #(#methods)* }
    }
}
