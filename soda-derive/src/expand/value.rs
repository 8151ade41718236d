//! `Value` for everything that a field can hold: tuples, newtypes and the three kinds of enum.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::{checks, description, implement, implement_for, structure};
use crate::ast::{Field, Model, Role, Variant};
use crate::generics;

pub(super) fn implement_with(
    model: &Model<'_>,
    [ty, norm]: [TokenStream; 2],
    read: &TokenStream,
    image: &TokenStream,
) -> TokenStream {
    implement(model, quote!(Value), items([ty, norm], read, image))
}

fn items([ty, norm]: [TokenStream; 2], read: &TokenStream, image: &TokenStream) -> TokenStream {
    quote! {
        const TYPE: __soda::Type = #ty;
        const NORM: __soda::Norm = #norm;

        type OrNone = ::core::option::Option<Self>;

        fn read(__value: __soda::ValueReader<'_>) -> __soda::Result<Self> { #read }

        fn image(&self, __depth: __soda::Depth) -> __soda::Result<__soda::Image<'_>> { #image }
    }
}

/// The items for a wrapper that is stored as the `inner` value at `place`.
fn forwarded(inner: TokenStream, wrap: TokenStream, place: TokenStream) -> TokenStream {
    let inner = quote!(<#inner as __soda::Value>);
    let (read, image) =
        (quote!(#inner::read(__value).map(#wrap)), quote!(#inner::image(#place, __depth)));
    let items = items([quote!(#inner::TYPE), quote!(#inner::NORM)], &read, &image);
    quote! {
        #items

        const IMPLIED: &'static [__soda::Constraint] = #inner::IMPLIED;
        const MERGE: ::core::option::Option<__soda::Merge> = #inner::MERGE;

        fn read_field(__values: __soda::FieldReader<'_>) -> __soda::Result<Self> {
            #inner::read_field(__values).map(#wrap)
        }
    }
}

/// An impl for every `Box<T>` would overlap the one for every `Datatype`, so each type has its own.
pub(super) fn boxed(model: &Model<'_>) -> TokenStream {
    let inner = generics::self_type(model);
    let items = forwarded(inner.clone(), quote!(__soda::Box::new), quote!(self));
    implement_for(model, quote!(__soda::Box<#inner>), quote!(Value), items)
}

pub(super) fn part(model: &Model<'_>) -> TokenStream {
    let this = quote!(<Self as __soda::Structure>);
    let read = quote!(__value.node(#this::CONCEPT, #this::read));
    let image =
        quote!(__soda::Image::node(#this::CONCEPT, __depth, |__node| #this::capture(self, __node)));
    let value = implement_with(model, part_of(quote!(#this::CONCEPT)), &read, &image);
    [value, boxed(model)].into_iter().collect()
}

/// The type and the norm of a part.
fn part_of(concept: TokenStream) -> [TokenStream; 2] {
    [quote!(__soda::Type::Part(|| #concept)), quote!(__soda::Norm::Tuple)]
}

pub(super) fn newtype(model: &Model<'_>) -> TokenStream {
    let inner = model.fields.iter().map(|field| field.ty);
    let items = forwarded(quote!(#(#inner)*), quote!(Self), quote!(&self.0));
    [implement(model, quote!(Value), items), boxed(model)].into_iter().collect()
}

pub(super) fn choice(model: &Model<'_>) -> TokenStream {
    let choices = model.variants.iter().map(|variant| {
        let (iri, name) = (&variant.attrs.naming.iri, variant.text());
        let text = iri.as_ref().map_or_else(|| quote!(#name), |iri| quote!(#iri));
        let (is_iri, aliases) = (iri.is_some(), &variant.attrs.aliases);
        let is_other = variant.attrs.keys.has("other");
        quote!(__soda::Choice { text: #text, is_iri: #is_iri, aliases: &[#(#aliases),*], is_other: #is_other })
    });
    let variant = choice_at(model, quote!(__soda::Choice::read(__CHOICES, __value)?));
    let read = quote!(::core::result::Result::Ok(#variant));
    let arms = model.variants.iter().enumerate().map(|(position, variant)| {
        let name = variant.ident;
        quote!(Self::#name {} => #position)
    });
    let image = quote!(::core::result::Result::Ok(__CHOICES[match self { #(#arms),* }].image()));
    let kind =
        [quote!(__soda::Choice::type_of(__CHOICES)), quote!(__soda::Choice::norm_of(__CHOICES))];
    let items = items(kind, &read, &image);
    let texts = model.variants.iter().enumerate().flat_map(|(at, variant)| {
        let aliases = variant.attrs.aliases.iter().map(|alias| quote!(#alias));
        aliases.chain([quote!(__CHOICES[#at].text)])
    });
    let is_closed = !model.variants.iter().any(|variant| variant.attrs.keys.has("other"));
    let one_of = is_closed.then(|| quote!(__soda::Constraint::OneOf(&[#(#texts),*])));
    let implied = quote!(&[#one_of]);
    let items = quote!(#items const IMPLIED: &'static [__soda::Constraint] = #implied;);
    let value = implement(model, quote!(Value), items);
    quote! {
        const __CHOICES: &[__soda::Choice] = &[#(#choices),*];
        #value
    }
}

/// The variant of an enum without data that is at `position`.
pub(super) fn choice_at(model: &Model<'_>, position: TokenStream) -> TokenStream {
    by_position(model, position, |variant| {
        let name = variant.ident;
        quote!(Self::#name {})
    })
}

pub(super) fn variants(model: &Model<'_>) -> TokenStream {
    let concept = quote!(<Self as __soda::Described>::DESCRIPTION);
    let construct = by_position(model, quote!(__position), |variant| {
        let name = variant.ident;
        structure::construct(quote!(Self::#name), &variant.fields)
    });
    let checks = checks::trigger(model);
    let read = quote! {
        #checks
        let __position = __value.variant(#concept)?;
        __value.node(#concept.variants[__position](), |__node| ::core::result::Result::Ok(#construct))
    };
    let arms = model.variants.iter().enumerate().map(|(position, variant)| {
        let (pattern, capture) = (pattern(variant), structure::capture(&variant.fields, binding));
        quote!(#pattern => __soda::Image::node(#concept.variants[#position](), __depth, |__node| { #capture }))
    });
    let image = quote!(#checks match self { #(#arms),* });
    let description = description::concept(model);
    let description = quote!(const DESCRIPTION: &'static __soda::Concept = #description;);
    let value = implement_with(model, part_of(concept), &read, &image);
    [implement(model, quote!(Described), description), value, boxed(model)].into_iter().collect()
}

pub(super) fn union(model: &Model<'_>) -> TokenStream {
    let types = model.all_fields().map(|field| description::type_of(field.ty));
    let ty = quote!(__soda::Type::Union(&[#(#types.referent()),*]));
    let position = quote!(__value.union_variant(<Self as __soda::Value>::TYPE.alternatives())?);
    let variant = by_position(model, position, |variant| {
        let (name, members) = (variant.ident, variant.fields.iter().map(|field| &field.member));
        quote!(Self::#name { #(#members: __soda::Value::read(__value)?)* })
    });
    let read = quote!(::core::result::Result::Ok(#variant));
    let arms = model.variants.iter().map(|variant| {
        let (pattern, reference) = (pattern(variant), variant.fields.iter().map(binding));
        quote!(#pattern => __soda::Value::image(#(#reference)*, __depth))
    });
    implement_with(
        model,
        [ty, quote!(__soda::Norm::Value)],
        &read,
        &quote!(match self { #(#arms),* }),
    )
}

/// The variant at `position`, which the runtime keeps in range.
fn by_position(
    model: &Model<'_>,
    position: TokenStream,
    construct: impl Fn(&Variant<'_>) -> TokenStream,
) -> TokenStream {
    let arms = model.variants.iter().enumerate().map(|(at, variant)| {
        let pattern = if at + 1 == model.variants.len() { quote!(_) } else { quote!(#at) };
        let value = construct(variant);
        quote!(#pattern => #value)
    });
    quote!(match #position { #(#arms),* })
}

/// A pattern that gives each stored field its [`binding`].
fn pattern(variant: &Variant<'_>) -> TokenStream {
    let stored = variant.fields.iter().filter(|field| field.role != Role::Skipped);
    let (members, bindings): (Vec<_>, Vec<_>) = stored.map(|it| (&it.member, binding(it))).unzip();
    let name = variant.ident;
    quote!(Self::#name { #(#members: #bindings,)* .. })
}

fn binding(field: &Field<'_>) -> TokenStream {
    let name = format_ident!("__field_{}", field.name);
    quote!(#name)
}
