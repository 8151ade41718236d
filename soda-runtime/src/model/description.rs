//! What the derive says about a Rust type, as constants.
//!
//! These types are public for generated code only, and may change in any release.

mod checks;
mod releases;

use std::fmt;

use oxrdf::Term;

pub use self::checks::is_iri;
use super::equality::Norm;

/// A type that has a concept of its own: a derived struct, or a derived enum with data.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no schema of its own",
    note = "name a struct, or an enum with data, that derives `SodaClass`"
)]
pub trait Described {
    const DESCRIPTION: &'static Concept;
}

/// An IRI in two pieces, since constants cannot be joined at compile time.
#[derive(Clone, Copy, Debug)]
pub struct Iri {
    pub namespace: &'static str,
    pub local: &'static str,
}

impl Iri {
    pub(crate) fn text(&self) -> String {
        [self.namespace, self.local].concat()
    }

    pub(crate) fn is(&self, iri: &str) -> bool {
        iri.len() == self.namespace.len() + self.local.len()
            && iri.strip_suffix(self.local) == Some(self.namespace)
    }
}

impl fmt::Display for Iri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.namespace)?;
        f.write_str(self.local)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Class,
    Tuple,
    Collection,
}

/// A struct, an enum with data, or one variant of such an enum.
#[derive(Debug)]
pub struct Concept {
    /// The name in Rust.
    pub name: &'static str,
    /// Its path in Rust and the place of its definition, if its IRI comes from that name.
    pub origin: Option<&'static str>,
    /// The IRI, but for type arguments: see `Concept::iri`.
    pub base_iri: Iri,
    /// The namespace of its fields and of the unnamed types that they hold.
    pub namespace: &'static str,
    pub kind: Kind,
    pub is_abstract: bool,
    pub is_external: bool,
    pub comment: Option<&'static str>,
    /// The types of the `extends` fields, in order. A variant has its enum here.
    pub supertypes: &'static [&'static Concept],
    /// The variants of an enum.
    pub variants: &'static [fn() -> &'static Concept],
    pub sub_class_of: &'static [Iri],
    /// Other IRIs of the class, whose instances are its own too.
    pub aliases: &'static [Iri],
    /// The texts that stood for a variant while its enum had no data. The first is its own.
    pub names: &'static [&'static str],
    /// Whether it is the variant that reads all those which its enum does not know.
    pub is_other: bool,
    /// The classes that none of its objects may also be.
    pub disjoint_with: &'static [fn() -> &'static Concept],
    /// Its own stored fields, in order.
    pub fields: &'static [Field],
    /// Its own `Many` fields.
    pub related: &'static [Related],
    /// The type arguments of a generic tuple.
    pub arguments: &'static [Type],
    pub oid: Option<&'static [OidPiece]>,
    /// Compound keys, by the Rust names of own or inherited fields.
    pub keys: &'static [&'static [&'static str]],
    /// Compound indexes, named likewise.
    pub indexes: &'static [&'static [&'static str]],
}

/// A piece of an OID template.
#[derive(Clone, Copy, Debug)]
pub enum OidPiece {
    Text(&'static str),
    /// `{field}`: all but unreserved characters are escaped.
    Field(&'static str),
    /// `{+field}`: reserved characters and escapes are kept.
    ReservedField(&'static str),
}

#[derive(Debug)]
pub struct Field {
    /// The name in Rust, without `r#`.
    pub name: &'static str,
    /// The property, but for type arguments: see `Concept::property`.
    pub base_iri: Iri,
    pub ty: Type,
    pub norm: Norm,
    pub comment: Option<&'static str>,
    pub sub_property_of: &'static [Iri],
    /// Whether it holds the members of a collection, in which case it has no property.
    pub is_members: bool,
    /// How a sequence or a set is written, if the field says so.
    pub form: Option<Form>,
    /// The whole IRI of the datatype that its literals get.
    pub datatype: Option<&'static str>,
    /// The one language that it reads and writes, in lower case.
    pub language: Option<&'static str>,
    pub has_default: bool,
    /// The term that its default is written as, if that is one.
    pub default: fn() -> Option<Term>,
    pub merge: Option<Merge>,
    /// Older properties, read when its own is absent.
    pub aliases: &'static [Iri],
    pub is_indexed: bool,
    /// Whether it has a word index.
    pub is_text: bool,
    pub is_key: bool,
    pub is_dependent: bool,
    pub is_label: bool,
    /// The Rust name of the field at the other end, in the type that this one refers to.
    pub inverse: Option<&'static str>,
    pub constraints: &'static [Constraint],
    /// Those that follow from the Rust type of its values, such as the bounds of a `u8`.
    pub implied: &'static [Constraint],
    pub on_delete: Option<OnDelete>,
}

/// A `Many` field, of which nothing is stored.
#[derive(Debug)]
pub struct Related {
    pub name: &'static str,
    pub class: fn() -> &'static Concept,
    /// The Rust name of the field of that class that refers to this one.
    pub inverse: &'static str,
}

/// Keeps what a literal holds beyond its Rust type. From the stored text, the text of what that was
/// read as, and the text of the new value, it makes the one to store.
pub type Merge = fn([&str; 3]) -> crate::Result<String>;

/// What becomes of an object when one that it refers to is deleted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnDelete {
    Cascade,
    Unlink,
}

/// The five ways to write many values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    /// A typed node with `soda:_1`, `soda:_2`, …
    Collection,
    Repeated,
    List,
    Seq,
    Bag,
    Alt,
}

/// A rule on each value of a field, checked at commit.
#[derive(Clone, Copy, Debug)]
pub enum Constraint {
    /// The least number allowed, as an `xsd:integer`, `xsd:decimal` or `xsd:double` is written.
    Min(&'static str),
    /// The greatest number allowed, written likewise.
    Max(&'static str),
    /// The fewest characters allowed.
    MinLength(u64),
    /// The most characters allowed.
    MaxLength(u64),
    /// A regular expression that must match somewhere in the text.
    Pattern(&'static str),
    /// The lexical forms allowed.
    OneOf(&'static [&'static str]),
    /// The Rust name of a field of the same type that must hold the value too.
    MemberOf(&'static str),
}

/// What a field or a member holds. Concepts are behind functions, since types may be recursive.
#[derive(Clone, Copy, Debug)]
pub enum Type {
    /// A literal of this datatype.
    Literal(&'static str),
    AnyLiteral,
    /// An IRI that need not name an object.
    AnyResource,
    AnyTerm,
    Reference(fn() -> &'static Concept),
    Union(&'static [fn() -> &'static Concept]),
    /// A tuple or a named collection.
    Part(fn() -> &'static Concept),
    Optional(&'static Type),
    Sequence(&'static Type),
    Set(&'static Type),
    Map(&'static Type, &'static Type),
}

/// The IRIs of the key-value tuples of a map.
pub(crate) struct EntryIris {
    pub(crate) concept: String,
    pub(crate) key: String,
    pub(crate) value: String,
}

impl Concept {
    /// A class with nothing but a name, for generated code to update.
    pub const EMPTY: Self = Self {
        name: "",
        origin: None,
        base_iri: Iri { namespace: "", local: "" },
        namespace: "",
        kind: Kind::Class,
        is_abstract: false,
        is_external: false,
        comment: None,
        supertypes: &[],
        variants: &[],
        related: &[],
        sub_class_of: &[],
        aliases: &[],
        names: &[],
        is_other: false,
        disjoint_with: &[],
        fields: &[],
        arguments: &[],
        oid: None,
        keys: &[],
        indexes: &[],
    };

    /// Stands for it in maps. A constant may have several, which only costs a second entry.
    #[inline]
    pub(crate) fn address(&'static self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// The IRI. Each instance of a generic tuple is a concept of its own: `PairOfStringAndDate`.
    pub(crate) fn iri(&self) -> String {
        self.base_iri.text() + &self.arguments_suffix()
    }

    /// The property of one of its own fields.
    pub(crate) fn property(&self, field: &Field) -> String {
        let mut property = field.base_iri.text();
        if !self.arguments.is_empty() && self.owns(field) {
            property += &self.arguments_suffix();
        }
        property
    }

    /// Whether one of its own fields reads a property, as its own or as an alias.
    pub(crate) fn reads(&self, field: &Field, property: &str) -> bool {
        self.property(field) == property || field.aliases.iter().any(|alias| alias.is(property))
    }

    /// Whether any own or inherited field [reads](Self::reads) a property.
    pub(crate) fn maps(&self, property: &str) -> bool {
        self.fields.iter().any(|field| self.reads(field, property))
            || self.supertypes.iter().any(|supertype| supertype.maps(property))
    }

    /// Whether the property of one of its fields lies in its namespace, and not merely below it.
    pub(crate) fn owns(&self, field: &Field) -> bool {
        let property = field.base_iri.to_string();
        field.base_iri.namespace == self.namespace
            || property.strip_prefix(self.namespace).is_some_and(|it| !it.contains(['/', '#']))
    }

    /// This concept and, nearest first, its supertypes short of any `external` one.
    pub(crate) fn lineage(&'static self) -> Vec<&'static Self> {
        let mut lineage = Vec::from_iter(Some(self).filter(|it| !it.is_external));
        let mut done = 0;
        while let Some(concept) = lineage.get(done) {
            lineage.extend(concept.supertypes.iter().filter(|it| !it.is_external));
            done += 1;
        }
        lineage
    }

    fn arguments_suffix(&self) -> String {
        let joints = ["Of"].into_iter().chain(["And"].into_iter().cycle());
        joints
            .zip(self.arguments)
            .map(|(joint, ty)| joint.to_owned() + &ty.word(self.namespace))
            .collect()
    }

    /// Inherited fields and then its own, each with the concept that declares it.
    ///
    /// This is the order in which generated code reads and captures them. A diamond's shared
    /// fields come once for each copy.
    pub(crate) fn all_fields(&'static self) -> Vec<(&'static Self, &'static Field)> {
        let inherited = self.supertypes.iter().flat_map(|supertype| supertype.all_fields());
        inherited.chain(self.fields.iter().map(|field| (self, field))).collect()
    }

    /// How many of [all its fields](Self::all_fields) are inherited.
    pub(crate) fn inherited_count(&self) -> usize {
        self.supertypes.iter().map(|it| it.inherited_count() + it.fields.len()).sum()
    }

    /// An own or inherited field by its Rust name; an own one hides an inherited one.
    pub(crate) fn field(&'static self, name: &str) -> Option<(&'static Self, &'static Field)> {
        self.all_fields().into_iter().rfind(|(_, field)| field.name == name)
    }

    /// Whether it is a variant of an enum.
    pub(crate) fn is_variant(&self) -> bool {
        self.supertypes.iter().any(|it| !it.variants.is_empty())
    }

    /// Whether this is `other` or extends it, directly or not.
    pub const fn extends(&self, other: &Self) -> bool {
        if same_iri(&self.base_iri, &other.base_iri) {
            return true;
        }
        let mut rest = self.supertypes;
        while let [supertype, others @ ..] = rest {
            if supertype.extends(other) {
                return true;
            }
            rest = others;
        }
        false
    }
}

const fn same_iri(a: &Iri, b: &Iri) -> bool {
    const fn byte(iri: &Iri, at: usize) -> u8 {
        match at.checked_sub(iri.namespace.len()) {
            Some(at) => iri.local.as_bytes()[at],
            None => iri.namespace.as_bytes()[at],
        }
    }
    let mut at = a.namespace.len() + a.local.len();
    if at != b.namespace.len() + b.local.len() {
        return false;
    }
    while at > 0 && byte(a, at - 1) == byte(b, at - 1) {
        at -= 1;
    }
    at == 0
}

impl Field {
    /// A field with no attribute, for generated code to update.
    pub const EMPTY: Self = Self {
        name: "",
        base_iri: Iri { namespace: "", local: "" },
        ty: Type::AnyTerm,
        norm: Norm::Value,
        comment: None,
        sub_property_of: &[],
        is_members: false,
        form: None,
        datatype: None,
        language: None,
        has_default: false,
        default: || None,
        merge: None,
        aliases: &[],
        is_indexed: false,
        is_text: false,
        is_key: false,
        is_dependent: false,
        is_label: false,
        inverse: None,
        constraints: &[],
        implied: &[],
        on_delete: None,
    };

    /// The datatype that its options give its literals, if any.
    pub(crate) fn written_datatype(&self) -> Option<&'static str> {
        self.datatype.or(self.language.map(|_| oxrdf::vocab::rdf::LANG_STRING.as_str()))
    }

    /// How the field's sequence, set or map is written anew, if it holds one.
    #[inline]
    pub(crate) fn written_form(&self) -> Option<Form> {
        match self.ty {
            Type::Set(_) => self.form.or(Some(Form::Repeated)),
            Type::Sequence(_)
            | Type::Map(..)
            | Type::Optional(
                Type::Sequence(_) | Type::Set(_) | Type::Map(..) | Type::Optional(_),
            ) => self.form.or(Some(Form::Collection)),
            _ => None,
        }
    }
}

impl Type {
    /// Whether it is a literal or a link, or an option of one.
    pub(crate) const fn is_one_term(&self) -> bool {
        !matches!(
            self,
            Self::Part(_)
                | Self::Sequence(_)
                | Self::Set(_)
                | Self::Map(..)
                | Self::Optional(
                    Self::Part(_)
                        | Self::Sequence(_)
                        | Self::Set(_)
                        | Self::Map(..)
                        | Self::Optional(_)
                )
        )
    }

    /// Whether it is a reference, or options, sequences and sets of them.
    pub(crate) const fn holds_only_references(&self) -> bool {
        match self {
            Self::Optional(inner) | Self::Sequence(inner) | Self::Set(inner) => {
                inner.holds_only_references()
            }
            leaf => matches!(leaf, Self::Reference(_) | Self::Union(_)),
        }
    }

    /// What is left when options, sequences and sets are opened; of a map, its values.
    pub const fn leaf(&self) -> &Self {
        match self {
            Self::Optional(inner)
            | Self::Sequence(inner)
            | Self::Set(inner)
            | Self::Map(_, inner) => inner.leaf(),
            leaf => leaf,
        }
    }

    /// Whether an option, sequence, set or map can be a `soda:Collection`, all of whose members
    /// must conform to one concept. One that cannot is written as an `rdf:Seq`.
    pub(crate) fn is_soda_collection(&self) -> bool {
        match self {
            Self::Optional(member) | Self::Sequence(member) | Self::Set(member) => match **member {
                Self::Literal(_) => true,
                Self::Reference(concept) | Self::Part(concept) => !concept().is_external,
                Self::Union(concepts) => common_supertype(concepts).is_some(),
                _ => member.is_soda_collection(),
            },
            Self::Map(..) => true,
            _ => false,
        }
    }

    /// The IRI of the collection concept of an option, sequence, set or map: `ListOfString`.
    ///
    /// `datatype` is what the field's attributes make of its literals.
    pub(crate) fn collection_iri(&self, namespace: &str, datatype: Option<&str>) -> String {
        format!("{namespace}{}", self.word_with(namespace, datatype))
    }

    /// The IRIs of the entries of a map from `key` to `value`.
    pub(crate) fn entry_iris(
        key: &Self,
        value: &Self,
        namespace: &str,
        datatype: Option<&str>,
    ) -> EntryIris {
        let pair = format!("Of{}To{}", key.word(namespace), value.word_with(namespace, datatype));
        EntryIris {
            concept: format!("{namespace}Entry{pair}"),
            key: format!("{namespace}key{pair}"),
            value: format!("{namespace}value{pair}"),
        }
    }

    fn word(&self, namespace: &str) -> String {
        self.word_with(namespace, None)
    }

    /// This type's share of the name of an unnamed type.
    fn word_with(&self, namespace: &str, datatype: Option<&str>) -> String {
        let word = |ty: &Self| ty.word_with(namespace, datatype);
        match *self {
            Self::Literal(own) => iri_word(datatype.unwrap_or(own), namespace),
            Self::AnyLiteral => "AnyLiteral".into(),
            Self::AnyResource => "AnyResource".into(),
            Self::AnyTerm => "AnyTerm".into(),
            Self::Reference(concept) | Self::Part(concept) => iri_word(&concept().iri(), namespace),
            Self::Union(concepts) => {
                let words = concepts.iter().map(|concept| iri_word(&concept().iri(), namespace));
                words.collect::<Vec<_>>().join("Or")
            }
            Self::Optional(inner) => format!("OptionOf{}", word(inner)),
            Self::Sequence(inner) => format!("ListOf{}", word(inner)),
            Self::Set(inner) => format!("SetOf{}", word(inner)),
            Self::Map(key, value) => format!("MapOf{}To{}", key.word(namespace), word(value)),
        }
    }
}

/// The nearest concept that all of `concepts` are or extend.
pub(crate) fn common_supertype(concepts: &[fn() -> &'static Concept]) -> Option<&'static Concept> {
    let lineages: Vec<_> = concepts.iter().map(|concept| concept().lineage()).collect();
    let is_common = |candidate: &&Concept| {
        lineages.iter().all(|lineage| lineage.iter().any(|it| it.iri() == candidate.iri()))
    };
    lineages.first()?.iter().copied().find(is_common)
}

/// The local name of an IRI. One from a foreign namespace gets a hash of the IRI, so that two
/// types of one name stay apart.
fn iri_word(iri: &str, namespace: &str) -> String {
    const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
    const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
    let built_in = iri.strip_prefix(XSD).or_else(|| iri.strip_prefix(RDF));
    if let Some((first, rest)) = built_in.and_then(|local| local.split_at_checked(1)) {
        return first.to_uppercase() + rest;
    }
    let local = iri.rsplit(['#', '/', ':']).next().unwrap_or(iri);
    // A type of the user's that is called `Date` must not pass for `xsd:date` either.
    let shadows = || {
        let built_ins = "String Boolean Decimal Float Double Integer Date Time DateTime Duration";
        built_ins.split(' ').any(|name| name == local)
    };
    if iri.strip_prefix(namespace) == Some(local) && !shadows() {
        return local.to_owned();
    }
    let hash = siphasher::sip::SipHasher13::new().hash(iri.as_bytes());
    format!("{local}_{:06x}", hash & 0xff_ffff)
}
