//! What the type parameters of a generic type stand for, and the bounds that follow.

use proc_macro2::{Group, Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{Generics, TypeParam, parse_quote};

use crate::ast::{Field, Model, Role};

#[derive(PartialEq, Eq)]
enum Usage {
    /// A field holds it.
    Value,
    /// A field refers to it.
    Class,
    Supertype,
    /// Only skipped fields mention it.
    Unstored,
}

fn usage(model: &Model<'_>, parameter: &TypeParam) -> Usage {
    let name = parameter.ident.to_string();
    let mut usage = Usage::Unstored;
    for field in model.all_fields().filter(|field| field.role != Role::Skipped) {
        let words = words(field.ty.to_token_stream());
        if words.windows(3).any(|it| it == ["Ref", "<", &name] || it == ["Many", "<", &name]) {
            return Usage::Class;
        } else if field.role == Role::Supertype && words == [name.as_str()] {
            return Usage::Supertype;
        } else if words.contains(&name) {
            usage = Usage::Value;
        }
    }
    // A parameter that is only handed on, as in `Link<T>`, shows by its bound that it is a class.
    if usage == Usage::Value && is_bound_as_class(model, parameter) { Usage::Class } else { usage }
}

fn is_bound_as_class(model: &Model<'_>, parameter: &TypeParam) -> bool {
    let predicates = model.input.generics.where_clause.iter().flat_map(|it| &it.predicates);
    let bounds = predicates.map(ToTokens::to_token_stream).chain([parameter.to_token_stream()]);
    bounds
        .map(words)
        .any(|words| parameter.ident == words[0] && words.contains(&"SodaClass".into()))
}

fn words(tokens: TokenStream) -> Vec<String> {
    let nested = tokens.into_iter().map(|token| match token {
        TokenTree::Group(group) => words(group.stream()),
        token => vec![token.to_string()],
    });
    nested.flatten().collect()
}

/// The generics of the type, with the bounds that storing it needs.
pub(crate) fn bounded(model: &Model<'_>) -> Generics {
    let mut generics = model.input.generics.clone();
    for parameter in model.input.generics.type_params() {
        let bound = match usage(model, parameter) {
            _ if is_bound_as_class(model, parameter) => continue,
            Usage::Value => quote!(__soda::Value),
            Usage::Class => quote!(__soda::SodaClass),
            Usage::Supertype => quote!(__soda::Structure),
            Usage::Unstored => quote!(::core::marker::Send + 'static),
        };
        let name = &parameter.ident;
        generics.make_where_clause().predicates.push(parse_quote!(#name: #bound));
    }
    let parameters: Vec<_> =
        model.input.generics.type_params().map(|it| it.ident.to_string()).collect();
    for Field { ty, attrs, .. } in model.all_fields() {
        let is_defaulted =
            attrs.keys.among(&["skip", "default"]).count() > 0 && attrs.default.is_none();
        if is_defaulted && words(ty.to_token_stream()).iter().any(|word| parameters.contains(word))
        {
            generics
                .make_where_clause()
                .predicates
                .push(parse_quote!(#ty: ::core::default::Default));
        }
    }
    generics
}

/// The descriptions of the type arguments, which tell one instance of the type from another.
pub(crate) fn arguments(model: &Model<'_>) -> Vec<TokenStream> {
    let arguments = model.input.generics.type_params().filter_map(|parameter| {
        let name = &parameter.ident;
        match usage(model, parameter) {
            Usage::Value => Some(quote!(<#name as __soda::Value>::TYPE)),
            Usage::Class | Usage::Supertype => {
                Some(quote!(__soda::Type::Reference(|| <#name as __soda::Structure>::CONCEPT)))
            }
            Usage::Unstored => None,
        }
    });
    arguments.collect()
}

/// Spells out `Self`, for use outside the impls of the type.
pub(crate) fn without_self(tokens: impl ToTokens, model: &Model<'_>) -> TokenStream {
    let (name, (_, arguments, _)) = (model.ident(), model.input.generics.split_for_impl());
    // With a turbofish it can start an expression as well as a type.
    let arguments = arguments.as_turbofish();
    let replaced = tokens.into_token_stream().into_iter().map(|token| match token {
        TokenTree::Ident(word) if word == "Self" => quote!(#name #arguments),
        TokenTree::Group(old) => {
            let mut new = Group::new(old.delimiter(), without_self(old.stream(), model));
            new.set_span(old.span());
            new.into_token_stream()
        }
        token => token.into_token_stream(),
    });
    replaced.collect()
}

/// The deriving type with its parameters.
pub(crate) fn self_type(model: &Model<'_>) -> TokenStream {
    let (name, (_, parameters, _)): (&Ident, _) =
        (model.ident(), model.input.generics.split_for_impl());
    quote!(#name #parameters)
}
