//! The IRIs that SODA gives a meaning to.

use oxrdf::NamedNodeRef;
pub use oxrdf::vocab::{rdf, rdfs, xsd};

/// Declares a namespace and terms in it.
macro_rules! vocabulary {
    ($namespace:literal; $($name:ident = $local:literal,)*) => {
        /// The namespace.
        #[allow(dead_code, reason = "a private vocabulary may have no use for it")]
        pub const NAMESPACE: &str = $namespace;
        $(
            #[doc = concat!("`", $namespace, $local, "`")]
            pub const $name: oxrdf::NamedNodeRef<'static> =
                oxrdf::NamedNodeRef::new_unchecked(concat!($namespace, $local));
        )*
    };
}
pub(crate) use vocabulary;

/// The vocabulary of the SODA data model.
pub mod soda {
    vocabulary! {
        "http://www.fit.vutbr.cz/~guttner/soda#";
        META = "Meta",
        CONCEPT = "Concept",
        CLASS = "Class",
        TUPLE = "Tuple",
        COLLECTION = "Collection",
        DATATYPE = "Datatype",
        THING = "Thing",
        ATTRIBUTE = "Attribute",
        MEMBER_ATTRIBUTE = "MemberAttribute",
        TYPE = "type",
        SUB_TYPE_OF = "subTypeOf",
        COLLECTION_OF = "collectionOf",
        MEMBER = "member",
    }
}

/// The part of OWL that SODA writes.
pub mod owl {
    vocabulary! {
        "http://www.w3.org/2002/07/owl#";
        CLASS = "Class",
        DISJOINT_WITH = "disjointWith",
        FUNCTIONAL_PROPERTY = "FunctionalProperty",
    }
}

/// The part of schema.org that SODA writes.
pub mod schema {
    vocabulary! {
        "https://schema.org/";
        DOMAIN_INCLUDES = "domainIncludes",
        RANGE_INCLUDES = "rangeIncludes",
    }

    /// The namespace that its JSON-LD context gives the same terms.
    pub const HTTP_NAMESPACE: &str = "http://schema.org/";

    /// One of its IRIs in the other namespace.
    pub(crate) fn other_spelling(iri: &str) -> Option<String> {
        let moved = |from, to: &str| Some([to, iri.strip_prefix(from)?].concat());
        moved(NAMESPACE, HTTP_NAMESPACE).or_else(|| moved(HTTP_NAMESPACE, NAMESPACE))
    }
}

/// The named graph that holds keys, indexes, roots, views and the other rules of a database.
pub const CATALOG: oxrdf::NamedNodeRef<'static> =
    oxrdf::NamedNodeRef::new_unchecked("urn:soda:catalog");

/// The prefixes that every database has: output is shortened by them, and queries need not declare them.
pub(crate) const PREFIXES: [(&str, &str); 14] = [
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
    ("owl", owl::NAMESPACE),
    ("soda", soda::NAMESPACE),
    ("schema", schema::NAMESPACE),
    ("sh", "http://www.w3.org/ns/shacl#"),
    ("skos", "http://www.w3.org/2004/02/skos/core#"),
    ("foaf", "http://xmlns.com/foaf/0.1/"),
    ("dc", "http://purl.org/dc/elements/1.1/"),
    ("dcterms", "http://purl.org/dc/terms/"),
    ("dcat", "http://www.w3.org/ns/dcat#"),
    ("prov", "http://www.w3.org/ns/prov#"),
    ("rss", "http://purl.org/rss/1.0/"),
];

/// How the IRIs of widely used vocabularies start, after `http://` or `https://`.
const WELL_KNOWN: [&str; 20] = [
    "www.w3.org/",
    "schema.org/",
    "purl.org/dc/",
    "purl.org/goodrelations/",
    "purl.org/linked-data/",
    "purl.org/ontology/",
    "purl.org/rss/",
    "purl.org/vocab/",
    "purl.obolibrary.org/",
    "xmlns.com/",
    "rdfs.org/",
    "usefulinc.com/ns/",
    "creativecommons.org/ns#",
    "data.europa.eu/",
    "dbpedia.org/",
    "www.wikidata.org/",
    "www.geonames.org/ontology#",
    "www.opengis.net/",
    "www.cidoc-crm.org/",
    "qudt.org/",
];

/// Whether an IRI is of a vocabulary that many use, so that SODA must not say what it means.
#[doc(hidden)]
pub const fn is_well_known(iri: &str) -> bool {
    let ([b'h', b't', b't', b'p', b's', b':', b'/', b'/', rest @ ..]
    | [b'h', b't', b't', b'p', b':', b'/', b'/', rest @ ..]) = iri.as_bytes()
    else {
        return false;
    };
    let mut starts = WELL_KNOWN.as_slice();
    while let [start, others @ ..] = starts {
        if let Some((head, _)) = rest.split_at_checked(start.len())
            && head.eq_ignore_ascii_case(start.as_bytes())
        {
            return true;
        }
        starts = others;
    }
    false
}

/// The two families of membership properties: `soda:_1`, `soda:_2`, … and `rdf:_1`, `rdf:_2`, …
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Membership {
    Soda,
    Rdf,
}

impl Membership {
    /// The family and the position, from 1, that a membership property names.
    pub(crate) fn parse(property: &str) -> Option<(Self, u64)> {
        [Self::Soda, Self::Rdf].into_iter().find_map(|family| {
            let digits = property.strip_prefix(family.prefix())?;
            let canonical = !digits.starts_with(['0', '+']);
            Some((family, digits.parse().ok().filter(|_| canonical)?))
        })
    }

    /// The property for a position, from 1.
    pub(crate) fn property(self, position: u64) -> oxrdf::NamedNode {
        oxrdf::NamedNode::new_unchecked(
            [self.prefix(), itoa::Buffer::new().format(position)].concat(),
        )
    }

    fn prefix(self) -> &'static str {
        match self {
            Self::Soda => "http://www.fit.vutbr.cz/~guttner/soda#_",
            Self::Rdf => "http://www.w3.org/1999/02/22-rdf-syntax-ns#_",
        }
    }
}

/// How the property starts that has the time zones of the values of another, whose IRI follows.
pub(crate) const ZONES: &str = "urn:soda:zones:";

/// `rdf:JSON`
pub(crate) const JSON: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#JSON";

/// The function by which SPARQL searches a text for words.
pub(crate) const MATCHES: NamedNodeRef<'_> =
    NamedNodeRef::new_unchecked("urn:soda:function:matches");

/// The properties that name a node, best first.
pub(crate) const LABELS: [NamedNodeRef<'_>; 8] = [
    NamedNodeRef::new_unchecked("http://www.w3.org/2000/01/rdf-schema#label"),
    NamedNodeRef::new_unchecked("http://www.w3.org/2004/02/skos/core#prefLabel"),
    NamedNodeRef::new_unchecked("http://purl.org/dc/terms/title"),
    NamedNodeRef::new_unchecked("http://purl.org/dc/elements/1.1/title"),
    NamedNodeRef::new_unchecked("http://xmlns.com/foaf/0.1/name"),
    NamedNodeRef::new_unchecked("https://schema.org/name"),
    NamedNodeRef::new_unchecked("http://schema.org/name"),
    NamedNodeRef::new_unchecked("http://www.w3.org/2004/02/skos/core#altLabel"),
];
