//! What generated code asks of descriptions in its constant assertions.

use super::{Concept, Field, Related, Type};

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

impl Concept {
    /// Whether the derive failed on this type, in which case nothing more is held against it.
    const fn is_broken(&self) -> bool {
        let mut rest = self.supertypes;
        while let [supertype, others @ ..] = rest {
            if supertype.is_broken() {
                return true;
            }
            rest = others;
        }
        self.name.is_empty()
    }

    const fn find(&self, name: &str) -> Option<&'static Field> {
        let mut fields = self.fields;
        while let [field, others @ ..] = fields {
            if is(field.name, "", name) {
                return Some(field);
            }
            fields = others;
        }
        let mut supertypes = self.supertypes;
        while let [others @ .., supertype] = supertypes {
            if let Some(field) = supertype.find(name) {
                return Some(field);
            }
            supertypes = others;
        }
        None
    }

    pub const fn has_field(&self, name: &str) -> bool {
        self.find(name).is_some() || self.is_broken()
    }

    /// The own or inherited `Many` field with a name.
    pub(crate) const fn find_related(&self, name: &str) -> Option<&'static Related> {
        let (mut fields, mut supertypes) = (self.related, self.supertypes);
        while let [field, others @ ..] = fields {
            if is(field.name, "", name) {
                return Some(field);
            }
            fields = others;
        }
        while let [others @ .., supertype] = supertypes {
            if let Some(field) = supertype.find_related(name) {
                return Some(field);
            }
            supertypes = others;
        }
        None
    }

    /// Whether `name` is a stored field or a `Many`.
    pub const fn has_end(&self, name: &str) -> bool {
        self.has_field(name) || self.find_related(name).is_some()
    }

    /// Whether the field `name` holds a reference, or a flat list of them.
    pub const fn has_references(&self, name: &str) -> bool {
        match self.find(name) {
            Some(Field { ty, .. }) => matches!(ty.partner(), Type::Reference(_) | Type::Union(_)),
            None => self.is_broken(),
        }
    }

    /// Whether the field `name` holds exactly one literal or link.
    pub const fn has_single(&self, name: &str) -> bool {
        match self.find(name) {
            Some(Field { ty, .. }) => ty.holds_terms() && !ty.is_optional() && !ty.holds_many(),
            None => self.is_broken(),
        }
    }

    /// Whether the field `name`, if there is one, can be the inverse of a field called `other`.
    pub const fn may_pair(&self, name: &str, other: &str) -> bool {
        match self.find(name) {
            Some(Field { inverse: Some(named), .. }) => is(named, "", other),
            Some(field) => field.ty.may_be_end(),
            None => match self.find_related(name) {
                Some(field) => is(field.inverse, "", other),
                None => true,
            },
        }
    }

    /// Whether it has a simple or a compound key, of its own or inherited.
    pub(crate) const fn has_key(&self) -> bool {
        let (mut fields, mut supertypes, mut has_key) =
            (self.fields, self.supertypes, !self.keys.is_empty());
        while let [field, others @ ..] = fields {
            (fields, has_key) = (others, has_key || field.is_key);
        }
        while let [supertype, others @ ..] = supertypes {
            (supertypes, has_key) = (others, has_key || supertype.has_key());
        }
        has_key || self.is_broken()
    }

    pub const fn is_of_kind_of(&self, other: &Self) -> bool {
        self.kind as u8 == other.kind as u8 || other.is_broken()
    }

    /// How many of its own and inherited fields hold members.
    pub const fn members_fields(&self) -> usize {
        let (mut count, mut fields, mut supertypes) = (0, self.fields, self.supertypes);
        while let [field, others @ ..] = fields {
            count += field.is_members as usize;
            fields = others;
        }
        while let [supertype, others @ ..] = supertypes {
            count += supertype.members_fields();
            supertypes = others;
        }
        count
    }
}

impl Type {
    /// The class of a reference. Anything else fails an assertion elsewhere.
    pub const fn referent(&self) -> fn() -> &'static Concept {
        match *self {
            Self::Reference(concept) => concept,
            _ => || &Concept::EMPTY,
        }
    }

    /// The classes of a union.
    pub const fn alternatives(&self) -> &'static [fn() -> &'static Concept] {
        if let Self::Union(concepts) = *self { concepts } else { &[] }
    }

    pub const fn is_reference(&self) -> bool {
        matches!(self, Self::Reference(_))
    }

    pub const fn is_optional(&self) -> bool {
        matches!(self, Self::Optional(_))
    }

    pub const fn is_list(&self) -> bool {
        matches!(self, Self::Sequence(_) | Self::Set(_))
    }

    /// The type inside an outermost `Option`, which has no node of its own.
    pub(crate) const fn required(&self) -> &Self {
        if let Self::Optional(inner) = self { inner } else { self }
    }

    pub const fn holds_sequence(&self) -> bool {
        matches!(self.required(), Self::Sequence(_))
    }

    pub const fn holds_many(&self) -> bool {
        matches!(self.required(), Self::Sequence(_) | Self::Set(_) | Self::Map(..))
    }

    /// Whether every value writes a triple, unless the form is `repeated`.
    pub const fn always_writes(&self, has_form: bool) -> bool {
        !self.is_optional() && (has_form || !matches!(self, Self::Set(_)))
    }

    pub const fn holds_terms(&self) -> bool {
        !matches!(self.leaf(), Self::Part(_))
    }

    pub const fn holds_literals(&self) -> bool {
        matches!(self.leaf(), Self::Literal(_))
    }

    pub const fn holds_text(&self) -> bool {
        const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
        matches!(self.leaf(), Self::Literal(it) if is(it, XSD, "string") || is(it, RDF, "langString"))
    }

    /// Whether it is one text or a flat list of them.
    pub const fn has_words(&self) -> bool {
        matches!(self.partner(), Self::Literal(_)) && self.holds_text()
    }

    pub const fn holds_plain_text(&self) -> bool {
        matches!(self.leaf(), Self::Literal(it) if is(it, XSD, "string"))
    }

    pub const fn holds_numbers(&self) -> bool {
        #[rustfmt::skip]
        let mut numeric: &[&str] = &[
            "integer", "double", "float", "decimal", "long", "int", "short", "byte", "unsignedLong",
            "unsignedInt", "unsignedShort", "unsignedByte", "nonNegativeInteger", "positiveInteger",
            "nonPositiveInteger", "negativeInteger",
        ];
        let Self::Literal(datatype) = self.leaf() else {
            return matches!(self.leaf(), Self::AnyLiteral | Self::AnyTerm);
        };
        while let [local, others @ ..] = numeric {
            if is(datatype, XSD, local) {
                return true;
            }
            numeric = others;
        }
        false
    }

    /// What it holds one or a flat list of, were it an end of a relationship.
    pub(crate) const fn partner(&self) -> &Self {
        match self.required() {
            Self::Sequence(member) | Self::Set(member) => member,
            one => one,
        }
    }

    /// Whether a partner could be added to it: a map would need a key, a list of lists a place.
    pub const fn may_be_end(&self) -> bool {
        match self.partner() {
            Self::Reference(_) | Self::Union(_) | Self::AnyResource | Self::AnyTerm => true,
            Self::Part(_) => !self.holds_many(),
            _ => false,
        }
    }

    /// Whether it could do without a partner.
    pub const fn may_lose_partner(&self) -> bool {
        !matches!(self, Self::Reference(_) | Self::Union(_) | Self::AnyResource | Self::AnyTerm)
    }

    /// Whether references may be among the values, or inside them.
    pub const fn may_hold_links(&self) -> bool {
        match self {
            Self::Literal(_) | Self::AnyLiteral => false,
            Self::Optional(inner) | Self::Sequence(inner) | Self::Set(inner) => {
                inner.may_hold_links()
            }
            Self::Map(key, value) => key.may_hold_links() || value.may_hold_links(),
            _ => true,
        }
    }
}

/// Whether `text` is `start` followed by `end`.
const fn is(text: &'static str, start: &'static str, end: &str) -> bool {
    const fn equal(mut a: &[u8], mut b: &[u8]) -> bool {
        while let ([x, rest_a @ ..], [y, rest_b @ ..]) = (a, b) {
            if *x != *y {
                return false;
            }
            (a, b) = (rest_a, rest_b);
        }
        a.is_empty() && b.is_empty()
    }
    match text.as_bytes().split_at_checked(start.len()) {
        Some((head, tail)) => equal(head, start.as_bytes()) && equal(tail, end.as_bytes()),
        None => false,
    }
}

/// Whether a constant is an absolute IRI, and not a prefixed name, as far as its bytes tell.
pub const fn is_iri(text: &str) -> bool {
    let bytes = text.as_bytes();
    let mut colon = 0;
    while colon < bytes.len() && bytes[colon] != b':' {
        let byte = bytes[colon];
        let follows = colon > 0 && matches!(byte, b'0'..=b'9' | b'+' | b'-' | b'.');
        if !byte.is_ascii_alphabetic() && !follows {
            return false;
        }
        colon += 1;
    }
    let (scheme, rest) = text.split_at(colon);
    let [b':', rest @ ..] = rest.as_bytes() else { return false };
    let (mut rest, mut has_fragment) = (rest, false);
    let mut is_whole = matches!(rest, [b'/', ..])
        || matches!(
            scheme.as_bytes(),
            b"urn" | b"tag" | b"mailto" | b"did" | b"info" | b"tel" | b"data"
        );
    while let [byte, others @ ..] = rest {
        match (*byte, others) {
            (..=b' ' | 0x7f | b'<' | b'>' | b'"' | b'{' | b'}' | b'|' | b'\\' | b'^' | b'`', _) => {
                return false;
            }
            (b'%', [high, low, ..]) if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => {}
            (b'#', _) if !has_fragment => has_fragment = true,
            (b'%' | b'#', _) => return false,
            (b':', _) => is_whole = true,
            _ => {}
        }
        rest = others;
    }
    is_whole && !scheme.is_empty()
}
