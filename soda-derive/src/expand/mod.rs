//! Turns a checked model into impls.
//!
//! Generated code names nothing but `::core` and `__soda`, the runtime's support module, and
//! lives in an unnamed constant, so that the user's scope neither sees nor disturbs it.

mod checks;
mod description;
mod paths;
mod structure;
mod value;
mod variants;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::spanned::Spanned;

use crate::ast::{Model, Shape};
use crate::generics;

pub(crate) fn implementation(model: &Model<'_>) -> TokenStream {
    let mapping = match model.shape {
        Shape::Class => {
            let share = quote! {
                const SHARE: __soda::Share<Self> = {
                    use __soda::NotSync as _;
                    __soda::Sharing::<Self>::SHARE
                };
            };
            let class = implement(model, quote!(SodaClass), share);
            [structure::expand(model), class].into_iter().collect()
        }
        Shape::Tuple | Shape::Collection => {
            [structure::expand(model), value::part(model)].into_iter().collect()
        }
        Shape::Newtype => value::newtype(model),
        Shape::Choice => value::choice(model),
        Shape::Variants => value::variants(model),
        Shape::Union => value::union(model),
    };
    let (checks, paths) = (checks::expand(model), paths::expand(model));
    enclose(model, quote!(#mapping #checks #paths))
}

/// The errors, and impls that keep the uses of the type from failing too.
pub(crate) fn fallback(model: &Model<'_>, errors: &syn::Error) -> TokenStream {
    let mut tokens = errors.to_compile_error();
    if model.input.generics.lifetimes().next().is_some() {
        return tokens;
    }
    // The option that failed may be the one that tells a class from a value, so it is both.
    let never = quote!({ ::core::unreachable!() });
    let structure =
        structure::implement_with(model, quote!(&__soda::Concept::EMPTY), &never, &never);
    let class = implement(model, quote!(SodaClass), quote!());
    let value = value::implement_with(
        model,
        [quote!(__soda::Type::AnyTerm), quote!(__soda::Norm::Value)],
        &never,
        &never,
    );
    let (boxed, paths) = (value::boxed(model), paths::fallback(model));
    tokens.extend(enclose(model, quote!(#structure #class #value #boxed #paths)));
    tokens
}

fn enclose(model: &Model<'_>, items: TokenStream) -> TokenStream {
    let runtime = model.attrs.runtime.as_ref();
    let runtime = runtime.map_or_else(|| quote!(::soda_runtime), ToTokens::to_token_stream);
    let is_deprecated = |attribute: &syn::Attribute| attribute.path().is_ident("deprecated");
    let attributes = model.all_fields().flat_map(|field| &field.syntax.attrs);
    let has_variants = !model.variants.is_empty();
    let allowance = (has_variants || attributes.chain(&model.input.attrs).any(is_deprecated))
        .then(|| quote!(#[allow(deprecated)]));
    quote! {
        #allowance
        const _: () = {
            use #runtime::__private as __soda;
            #items
        };
    }
}

/// An impl of one of the runtime's traits for the deriving type.
fn implement(model: &Model<'_>, name: TokenStream, items: TokenStream) -> TokenStream {
    implement_for(model, generics::self_type(model), name, items)
}

fn implement_for(
    model: &Model<'_>,
    target: TokenStream,
    name: TokenStream,
    items: TokenStream,
) -> TokenStream {
    let generics = generics::bounded(model);
    let (parameters, _, bounds) = generics.split_for_impl();
    let bounds = generics::without_self(bounds, model);
    quote! {
        #[automatically_derived]
        impl #parameters __soda::#name for #target #bounds { #items }
    }
}

/// The place of `tokens`, for generated code: errors point there, and lints leave it alone.
fn blame(tokens: &impl Spanned) -> Span {
    Span::call_site().located_at(tokens.span())
}
