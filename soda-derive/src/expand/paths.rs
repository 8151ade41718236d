//! The field paths of typed queries, and what else queries and relationships ask of a type.
//!
//! Other types are named only in bounds, never in an associated type, where a private supertype
//! would make a public type fail to compile.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote};
use syn::ext::IdentExt;
use syn::{GenericParam, Generics, Member, parse_quote};

use super::description::{class_of, of_value};
use super::structure::default_of;
use super::{value, variants};
use crate::ast::{Field, Model, Role, Shape, with_role};
use crate::generics::{self, self_type, without_self};

pub(super) fn expand(model: &Model<'_>) -> TokenStream {
    let fields = (model.shape != Shape::Union).then(|| fields(model, true));
    let (comparisons, members) = (comparisons(model), members(model));
    quote!(#fields #comparisons #members)
}

/// Paths with the right types and no bounds, so that a query of a broken type adds no errors.
pub(super) fn fallback(model: &Model<'_>) -> TokenStream {
    let target = quote!(
        const TARGET: &'static __soda::Concept = &__soda::Concept::EMPTY;
    );
    [fields(model, false), super::implement(model, quote!(Referring), target)].into_iter().collect()
}

/// An impl for the deriving type, with more parameters and bounds.
fn implement(
    model: &Model<'_>,
    (parameters, bounds): (&[Ident], TokenStream),
    name: TokenStream,
    items: TokenStream,
) -> TokenStream {
    let generics = extended(model, parameters);
    let (parameters, this) = (generics.split_for_impl().0, self_type(model));
    let own_bounds = generics.where_clause.iter().flat_map(|clause| &clause.predicates);
    quote! {
        #[automatically_derived]
        impl #parameters __soda::#name for #this where #(#own_bounds,)* #bounds { #items }
    }
}

pub(super) fn extended(model: &Model<'_>, parameters: &[Ident]) -> Generics {
    let mut generics = generics::bounded(model);
    generics.params.extend(parameters.iter().map(|name| -> GenericParam { parse_quote!(#name) }));
    generics
}

/// A type with a method for each own field or variant, which dereferences to those of the supertypes.
fn fields(model: &Model<'_>, is_sound: bool) -> TokenStream {
    let (name, this) = (
        format_ident!("__{}Fields", model.ident().unraw(), span = Span::call_site()),
        self_type(model),
    );
    let generics = extended(model, &["__R", "__P", "__Next"].map(|it| format_ident!("{it}")));
    let (parameters, arguments, bounds) = generics.split_for_impl();
    let bounds = without_self(bounds, model);
    let stored = model.fields.iter().filter(|field| field.is_stored()).enumerate();
    let methods =
        stored.map(|(position, field)| method(model, field, is_sound.then_some(position)));
    let related = with_role(&model.fields, Role::Related).map(|it| related(model, it, is_sound));
    let (tests, variants) = variants::expand(model, is_sound);

    // `__Next` holds the fields of the first supertype, whose tail holds those of the second, …
    let supertypes: Vec<_> = with_role(&model.fields, Role::Supertype).collect();
    let link = |at| if at == 0 { format_ident!("__Next") } else { format_ident!("__Tail{at}") };
    let (mut links, mut chain) = (TokenStream::new(), quote!(__tail));
    for (at, Field { ty, member, .. }) in supertypes.iter().enumerate().rev() {
        let (fields, tail) = (link(at), link(at + 1));
        links.extend(quote!(#ty: __soda::HasFields<__R, __P, #tail, Fields = #fields>,));
        let route = match model.shape {
            Shape::Class => quote!(::core::clone::Clone::clone(&__route)),
            _ => quote!(__route.parent(|__it: &Self| &__it.#member)),
        };
        chain = quote!(<#ty as __soda::HasFields<__R, __P, #tail>>::at(#route, #chain));
    }
    let tail = link(supertypes.len());
    let added: Vec<_> = [format_ident!("__R"), format_ident!("__P")]
        .into_iter()
        .chain((0..=supertypes.len()).map(link))
        .collect();
    let items = quote! {
        type Fields = #name #arguments;

        fn at(__route: __soda::Route, __tail: #tail) -> #name #arguments {
            let __next = #chain;
            #name(__soda::Chain::new(__route, __next))
        }
    };
    let has_fields = implement(model, (&added, links), quote!(HasFields<__R, __P, #tail>), items);
    quote! {
        #[doc(hidden)]
        pub struct #name #parameters (__soda::Chain<__R, __P, #this, __Next>) #bounds;

        impl #parameters #name #arguments #bounds { #(#methods)* #(#related)* #tests }

        #variants

        #[automatically_derived]
        impl #parameters ::core::ops::Deref for #name #arguments #bounds {
            type Target = __Next;

            fn deref(&self) -> &__Next {
                &self.0.next
            }
        }

        #has_fields
    }
}

/// The name of the method for a field.
pub(super) fn method_name(model: &Model<'_>, field: &Field<'_>) -> Ident {
    let mut name = match &field.member {
        Member::Named(name) => name.clone(),
        Member::Unnamed(_) if model.shape == Shape::Newtype => format_ident!("inner"),
        Member::Unnamed(index) => format_ident!("_{}", index.index),
    };
    name.set_span(super::blame(&field.member));
    name
}

/// Private fields get a public method too: a query may look inside an object.
fn method(model: &Model<'_>, field: &Field<'_>, position: Option<usize>) -> TokenStream {
    let (member, name, ty) =
        (&field.member, method_name(model, field), without_self(field.ty, model));
    let body = match (position, model.shape) {
        (None, _) => quote!(::core::unreachable!()),
        (Some(_), Shape::Newtype) => quote!(self.0.wrapped(|__it| &__it.0)),
        (Some(position), Shape::Class) => {
            let (path, default) =
                (of_value(&ty, quote!(path)), without_self(default_of(field), model));
            let default = match field.attrs.keys.has("default") {
                true => quote!(Some(#default)),
                false => quote!(None),
            };
            quote!(#path(&self.0, #position, ::core::option::Option::#default, |__it| &__it.#member))
        }
        (Some(position), _) => quote!(self.0.held(#position, |__it| &__it.#member)),
    };
    quote!(pub fn #name(&self) -> __soda::Path<__R, #ty, __P> { #body })
}

/// The method for a `Many`, which searches by the path of its other end.
fn related(model: &Model<'_>, field: &Field<'_>, is_sound: bool) -> TokenStream {
    let (name, text, ty) = (method_name(model, field), &field.name, without_self(field.ty, model));
    let body = match &field.attrs.inverse {
        Some(other) if is_sound => {
            let (class, other) = (class_of(&ty), Ident::new_raw(&other.to_string(), other.span()));
            let other = quote!(<#class as __soda::SodaClass>::fields().#other());
            quote!(self.0.related(#text, |__oid| __soda::backlinks(#other, __oid)))
        }
        _ => quote!(::core::unreachable!()),
    };
    quote!(pub fn #name(&self) -> __soda::Path<__R, #ty, __P> { #body })
}

/// A bound that may never hold. The binder keeps that from being an error.
fn provided(ty: impl quote::ToTokens, bounds: TokenStream) -> (&'static [Ident], TokenStream) {
    (&[], quote!(for<'__a> #ty: #bounds))
}

fn comparisons(model: &Model<'_>) -> TokenStream {
    let sync = || provided(quote!(Self), quote!(::core::marker::Sync));
    let comparable = |bounds, keying: Option<TokenStream>, equals: TokenStream| {
        let keying = keying.map(|keying| quote!(const KEYING: __soda::Keying = #keying;));
        let items =
            quote!(#keying fn equals(&self, __other: &Self) -> ::core::primitive::bool { #equals });
        implement(model, bounds, quote!(Comparable), items)
    };
    let ordered = |bounds, compare: TokenStream, from_term: TokenStream| {
        let order = quote!(::core::option::Option<::core::cmp::Ordering>);
        let items = quote! {
            fn compare(&self, __other: &Self) -> #order { #compare }

            fn from_term(__term: __soda::TermRef<'_>) -> ::core::option::Option<Self> { #from_term }
        };
        implement(model, bounds, quote!(Ordered), items)
    };
    match (model.shape, model.fields.first()) {
        (Shape::Class, _) => quote!(),
        (Shape::Newtype, Some(Field { ty, .. })) => {
            let equal = comparable(
                provided(ty, quote!(__soda::Comparable)),
                Some(quote!(<#ty as __soda::Comparable>::KEYING)),
                quote!(__soda::Comparable::equals(&self.0, &__other.0)),
            );
            let compare = quote!(__soda::Ordered::compare(&self.0, &__other.0));
            let from_term = quote!(<#ty as __soda::Ordered>::from_term(__term).map(Self));
            let bounds = provided(ty, quote!(__soda::Ordered));
            [equal, ordered(bounds, compare, from_term)].into_iter().collect()
        }
        (Shape::Choice, _) => {
            let equals =
                quote!(::core::mem::discriminant(self) == ::core::mem::discriminant(__other));
            let equal =
                comparable(sync(), Some(quote!(__soda::Choice::keying_of(__CHOICES))), equals);
            let bounds =
                provided(quote!(Self), quote!(::core::marker::Sync + ::core::cmp::PartialOrd));
            let compare = quote!(::core::cmp::PartialOrd::partial_cmp(self, __other));
            let variant =
                value::choice_at(model, quote!(__soda::Choice::of_term(__CHOICES, __term)?));
            [equal, ordered(bounds, compare, quote!(::core::option::Option::Some(#variant)))]
                .into_iter()
                .collect()
        }
        (Shape::Union, _) => comparable(
            sync(),
            Some(quote!(__soda::Keying::Link)),
            quote!(__soda::same_image(self, __other)),
        ),
        _ => {
            let bounds =
                provided(quote!(Self), quote!(::core::marker::Sync + ::core::cmp::PartialEq));
            comparable(bounds, None, quote!(::core::cmp::PartialEq::eq(self, __other)))
        }
    }
}

/// A collection and a newtype pass on what their members, or the value that they wrap, can do.
fn members(model: &Model<'_>) -> TokenStream {
    let holder = match model.shape {
        Shape::Newtype => model.fields.first(),
        Shape::Collection => with_role(&model.fields, Role::Members)
            .chain(with_role(&model.fields, Role::Supertype))
            .next(),
        _ => None,
    };
    let Some(Field { ty, member, .. }) = holder else { return quote!() };
    let target =
        quote!(const TARGET: &'static __soda::Concept = <#ty as __soda::Referring>::TARGET;);
    let referring =
        implement(model, provided(ty, quote!(__soda::Referring)), quote!(Referring), target);
    let items = quote! {
        type Member = __Member;

        fn members(&self) -> impl ::core::iter::Iterator<Item = &__Member> {
            __soda::members_of::<__Member, #ty>(&self.#member)
        }
    };
    let bounds = quote!(__Member: 'static, for<'__a> #ty: __soda::Many<Member = __Member>);
    let many = implement(model, (&[format_ident!("__Member")], bounds), quote!(Many), items);
    quote!(#referring #many)
}
