//! What typed queries and relationships need to know of a type.

use proc_macro2::TokenStream;
use quote::quote;
use syn::parse_quote;

use crate::ast::{Model, Role, Shape};
use crate::generics;

pub(super) fn expand(model: &Model<'_>) -> TokenStream {
    let wrapped = match model.shape {
        Shape::Newtype => model.fields.first(),
        Shape::Collection => {
            let mut fields = model.fields.iter();
            let members = fields.clone().find(|field| field.role == Role::Members);
            members.or_else(|| fields.find(|field| field.role == Role::Supertype))
        }
        _ => None,
    };
    let Some(wrapped) = wrapped.map(|field| field.ty) else { return quote!() };
    let mut generics = generics::bounded(model);
    // The binder keeps a bound that never holds from being an error.
    generics
        .make_where_clause()
        .predicates
        .push(parse_quote!(for<'__a> #wrapped: __soda::Referring));
    let ((parameters, _, bounds), this) = (generics.split_for_impl(), generics::self_type(model));
    quote! {
        #[automatically_derived]
        impl #parameters __soda::Referring for #this #bounds {
            const TARGET: &'static __soda::Concept = <#wrapped as __soda::Referring>::TARGET;
        }
    }
}

pub(super) fn fallback(model: &Model<'_>) -> TokenStream {
    let items = quote!(
        const TARGET: &'static __soda::Concept = &__soda::Concept::EMPTY;
    );
    super::implement(model, quote!(Referring), items)
}
