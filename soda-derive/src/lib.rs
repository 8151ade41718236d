//! The derive macro of SODA. Use it through `soda-runtime`, which re-exports and documents it.
//!
//! Attributes become a typed model (`attr`, `ast`), the model is checked (`valid`), and only
//! then are tokens produced (`expand`).

mod ast;
mod attr;
mod errors;
mod expand;
mod generics;
mod iri;
mod manual;
mod template;
mod valid;

use proc_macro::TokenStream;
use syn::{DeriveInput, LitStr, parse_macro_input};

use crate::ast::Model;
use crate::errors::Errors;

/// Maps a struct or an enum to RDF, so that it can be stored.
#[proc_macro_derive(SodaClass, attributes(soda))]
pub fn derive_soda_class(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    let errors = Errors::default();
    let model = Model::parse(&input, &errors);
    valid::check(&model, &errors);
    match errors.finish() {
        Ok(()) => expand::implementation(&model),
        Err(errors) => expand::fallback(&model, &errors),
    }
    .into()
}

/// For the rustdoc of `soda-runtime`: the text of the page of its manual with this name.
#[doc(hidden)]
#[proc_macro]
pub fn manual_page(name: TokenStream) -> TokenStream {
    manual::page(&parse_macro_input!(name as LitStr).value()).into()
}

/// For the rustdoc of `soda-runtime`: a module for each page of its manual.
#[doc(hidden)]
#[proc_macro]
pub fn manual_pages(_: TokenStream) -> TokenStream {
    manual::pages().into()
}
