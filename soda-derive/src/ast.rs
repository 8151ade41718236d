//! The deriving type, with its options applied and its IRIs worked out.

use heck::ToLowerCamelCase;
use proc_macro2::{Ident, Span};
use syn::ext::IdentExt;
use syn::{Data, DataEnum, DeriveInput, LitStr, Member, Type};

use crate::attr::{Alias, FieldAttrs, Naming, TypeAttrs, VariantAttrs};
use crate::errors::Errors;
use crate::iri::{self, Iri, IriText};

const DEFAULT_NAMESPACE: &str = "urn:soda:local:";

pub(crate) struct Model<'a> {
    pub(crate) input: &'a DeriveInput,
    pub(crate) attrs: TypeAttrs,
    pub(crate) shape: Shape,
    pub(crate) namespace: IriText,
    pub(crate) iri: Iri,
    /// The fields of a struct.
    pub(crate) fields: Vec<Field<'a>>,
    /// The variants of an enum.
    pub(crate) variants: Vec<Variant<'a>>,
}

/// What the type becomes in RDF.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shape {
    Class,
    Tuple,
    Collection,
    /// Stored as the one value that it wraps.
    Newtype,
    /// An enum without data: a name or an IRI.
    Choice,
    /// An enum with data: an abstract tuple, with a subtype for each variant.
    Variants,
    /// An enum of references.
    Union,
}

pub(crate) struct Variant<'a> {
    pub(crate) ident: &'a Ident,
    pub(crate) attrs: VariantAttrs,
    pub(crate) namespace: IriText,
    pub(crate) iri: Iri,
    /// The IRIs that it had under its own older names, or those of its enum.
    pub(crate) aliases: Vec<Iri>,
    pub(crate) fields: Vec<Field<'a>>,
}

pub(crate) struct Field<'a> {
    pub(crate) syntax: &'a syn::Field,
    pub(crate) member: Member,
    /// The name without `r#`; of an unnamed field, its position.
    pub(crate) name: String,
    pub(crate) ty: &'a Type,
    pub(crate) attrs: FieldAttrs,
    pub(crate) role: Role,
    pub(crate) iri: Iri,
    pub(crate) aliases: Vec<Iri>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Property,
    Members,
    Supertype,
    /// A `Many`: the end of a relationship that is not stored.
    Related,
    Skipped,
}

impl<'a> Model<'a> {
    pub(crate) fn parse(input: &'a DeriveInput, errors: &Errors) -> Self {
        let attrs = TypeAttrs::parse(&input.attrs, errors);
        let shape = shape_of(&input.data, &attrs);
        let default = IriText::Literal(LitStr::new(DEFAULT_NAMESPACE, Span::call_site()));
        let namespace = attrs.naming.namespace.clone().unwrap_or(default);
        let name = input.ident.unraw().to_string();
        let iri = resolve(&attrs.naming, &namespace, name.clone(), errors);
        let mut model =
            Self { input, attrs, shape, namespace, iri, fields: Vec::new(), variants: Vec::new() };
        // What has no name of its own is named after the type as RDF knows it.
        let stem = model.attrs.naming.rename.as_ref().map_or(name, LitStr::value);
        let older = model.attrs.aliases.iter().filter_map(|alias| match alias {
            Alias::Local(name) => Some(name.clone()),
            Alias::Whole(_) => None,
        });
        let stems = Vec::from_iter([stem].into_iter().chain(older));
        match &input.data {
            Data::Struct(data) => {
                model.fields = parse_fields(&data.fields, &model.namespace, &stems, errors);
            }
            Data::Enum(data) => model.variants = model.parse_variants(data, &stems, errors),
            Data::Union(data) => errors
                .at(data.union_token, "a Rust `union` cannot be stored; write a struct or an enum"),
        }
        model
    }

    /// `stems` are the name of the enum, and then its older ones.
    fn parse_variants(
        &self,
        data: &'a DataEnum,
        stems: &[String],
        errors: &Errors,
    ) -> Vec<Variant<'a>> {
        let variants = data.variants.iter().map(|variant| {
            let attrs = VariantAttrs::parse(&variant.attrs, errors);
            let namespace = attrs.naming.namespace.as_ref().unwrap_or(&self.namespace).clone();
            // With the enum's name in front, `Payment::Card(Card)` and `Card` stay apart.
            let name = format!("{}_{}", stems[0], variant.ident.unraw());
            let iri = match self.shape {
                // Here `rename` gives the text of a literal, which may be anything.
                Shape::Choice => Iri::whole(&namespace),
                _ => resolve(&attrs.naming, &namespace, name.clone(), errors),
            };
            let is_named = attrs.keys.among(&["rename", "iri"]).next().is_some();
            let own = (!is_named).then(|| variant.ident.unraw().to_string());
            let names =
                Vec::from_iter(own.into_iter().chain(attrs.aliases.iter().map(LitStr::value)));
            let older =
                stems.iter().flat_map(|stem| names.iter().map(move |it| format!("{stem}_{it}")));
            // The alias of a variant may be any text that an enum without data has stored.
            let is_local =
                |it: &String| iri::check_local_name(&LitStr::new(it, Span::call_site())).is_ok();
            let older =
                Vec::from_iter(older.filter(|it| (is_named || *it != name) && is_local(it)));
            let local = |it: &String| Iri { namespace: namespace.clone(), local: it.clone() };
            let whole = attrs.aliases.iter().filter(|it| it.value().contains(':'));
            let whole =
                whole.filter_map(|it| IriText::from_literal(it).ok()).map(|it| Iri::whole(&it));
            let aliases = older.iter().map(local).chain(whole).collect();
            let stem = attrs.naming.rename.as_ref().map_or(name, LitStr::value);
            let fields =
                parse_fields(&variant.fields, &namespace, &[vec![stem], older].concat(), errors);
            Variant { ident: &variant.ident, attrs, namespace, iri, aliases, fields }
        });
        variants.collect()
    }

    pub(crate) fn ident(&self) -> &'a Ident {
        &self.input.ident
    }

    pub(crate) fn is_external(&self) -> bool {
        self.attrs.keys.has("external")
    }

    /// The fields of the struct, or those of each variant.
    pub(crate) fn field_groups(&self) -> impl Iterator<Item = &[Field<'a>]> {
        let of_variants = self.variants.iter().map(|variant| variant.fields.as_slice());
        [self.fields.as_slice()].into_iter().chain(of_variants)
    }

    pub(crate) fn all_fields(&self) -> impl Iterator<Item = &Field<'a>> {
        self.field_groups().flatten()
    }
}

impl Variant<'_> {
    /// The text that stands for a variant without data.
    pub(crate) fn text(&self) -> String {
        let rename = self.attrs.naming.rename.as_ref();
        rename.map_or_else(|| self.ident.unraw().to_string(), LitStr::value)
    }
}

impl Field<'_> {
    /// Whether the field has a description of its own.
    pub(crate) fn is_stored(&self) -> bool {
        matches!(self.role, Role::Property | Role::Members)
    }
}

/// The fields that have a role.
pub(crate) fn with_role<'f, 'a>(
    fields: &'f [Field<'a>],
    role: Role,
) -> impl DoubleEndedIterator<Item = &'f Field<'a>> {
    fields.iter().filter(move |field| field.role == role)
}

fn shape_of(data: &Data, attrs: &TypeAttrs) -> Shape {
    let has = |key| attrs.keys.has(key);
    match data {
        Data::Enum(_) if has("union") => Shape::Union,
        Data::Enum(data)
            if has("tuple") || data.variants.iter().any(|it| !it.fields.is_empty()) =>
        {
            Shape::Variants
        }
        Data::Enum(_) => Shape::Choice,
        _ if has("tuple") => Shape::Tuple,
        _ if has("collection") => Shape::Collection,
        Data::Struct(data) if is_newtype(&data.fields) => Shape::Newtype,
        _ => Shape::Class,
    }
}

/// Whether this is one unnamed field, other than the supertype of a class that adds nothing.
fn is_newtype(fields: &syn::Fields) -> bool {
    let syn::Fields::Unnamed(fields) = fields else { return false };
    let extends = |field: &syn::Field| {
        FieldAttrs::parse(&field.attrs, &Errors::default()).keys.has("extends")
    };
    fields.unnamed.len() == 1 && !fields.unnamed.iter().any(extends)
}

/// `owners` are the name of what has the fields, and then its older ones.
fn parse_fields<'a>(
    fields: &'a syn::Fields,
    namespace: &IriText,
    owners: &[String],
    errors: &Errors,
) -> Vec<Field<'a>> {
    let parsed = fields.iter().zip(fields.members()).enumerate().map(|(at, (syntax, member))| {
        let attrs = FieldAttrs::parse(&syntax.attrs, errors);
        let name = syntax.ident.as_ref().map_or(at.to_string(), |ident| ident.unraw().to_string());
        let local = |owner: &String| match &syntax.ident {
            Some(_) => camel_case(&name),
            None if fields.len() == 1 => format!("{}Value", camel_case(owner)),
            None => format!("{}{}", camel_case(owner), at + 1),
        };
        let namespace = attrs.naming.namespace.as_ref().unwrap_or(namespace);
        let iri = resolve(&attrs.naming, namespace, local(&owners[0]), errors);
        // An unnamed field is called after its owner, and so is renamed with that.
        let is_named =
            syntax.ident.is_some() || attrs.keys.among(&["rename", "iri"]).next().is_some();
        let older = owners[1..]
            .iter()
            .filter(|_| !is_named)
            .map(|it| Alias::Local(local(it)).resolve(namespace));
        let aliases =
            attrs.aliases.iter().map(|alias| alias.resolve(namespace)).chain(older).collect();
        let roles =
            [("skip", Role::Skipped), ("extends", Role::Supertype), ("members", Role::Members)];
        let role = roles.into_iter().find(|(key, _)| attrs.keys.has(key));
        let plain = match attrs.inverse.is_some() && is_many(&syntax.ty) {
            true => Role::Related,
            false => Role::Property,
        };
        let role = role.map_or(plain, |(_, role)| role);
        Field { syntax, member, name, ty: &syntax.ty, attrs, role, iri, aliases }
    });
    parsed.collect()
}

fn is_many(ty: &Type) -> bool {
    match ty {
        Type::Group(group) => is_many(&group.elem),
        Type::Path(ty) => ty.path.segments.last().is_some_and(|it| it.ident == "Many"),
        _ => false,
    }
}

fn camel_case(name: &str) -> String {
    Some(name.to_lower_camel_case()).filter(|it| !it.is_empty()).unwrap_or_else(|| name.to_owned())
}

fn resolve(naming: &Naming, namespace: &IriText, default_local: String, errors: &Errors) -> Iri {
    if let Some(whole) = &naming.iri {
        return Iri::whole(whole);
    }
    let renamed = naming.rename.as_ref().and_then(|name| errors.take(iri::check_local_name(name)));
    Iri { namespace: namespace.clone(), local: renamed.unwrap_or(default_local) }
}
