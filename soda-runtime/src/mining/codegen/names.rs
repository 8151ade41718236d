//! Rust identifiers for IRIs.

use foldhash::{HashMap, HashSet};
use heck::{ToShoutySnakeCase, ToSnakeCase, ToUpperCamelCase};

use crate::model::description::is_iri;
use crate::model::graph::split_iri;

const KEYWORDS: &str = "abstract as async await become box break const continue do dyn else enum \
    extern false final fn for gen if impl in let loop macro match mod move mut override priv pub \
    ref return static struct trait true try type typeof unsafe unsized use virtual where while yield";

/// Keywords that cannot be raw identifiers, and the names that generated code relies on.
const RESERVED: &str = "crate self super Self Box Option Result String Vec Some None Ok Err \
    LangString Literal NamedNode Oid OrText Ref SodaClass Term Triple Uri";

/// The letters from U+00C0 to U+017F without their marks.
const LATIN: &[u8; 192] = b"AAAAAAACEEEEIIIIDNOOOOO_OUUUUYTsaaaaaaaceeeeiiiidnooooo_ouuuuyty\
    AaAaAaCcCcCcCcDdDdEeEeEeEeEeGgGgGgGgHhHhIiIiIiIiIiIiJjKkkLlLlLlL\
    lLlNnNnNnnNnOoOoOoOoRrRrRrSsSsSsSsTtTtTtUuUuUuUuUuUuWwYyYZzZzZzs";

/// Whether the derive takes an IRI. It refuses one like `isbn:1`, which looks like a prefixed name.
pub(super) fn is_mappable(iri: &str) -> bool {
    is_iri(split_iri(iri).0)
}

#[derive(Clone, Copy)]
pub(super) enum Case {
    Type,
    Field,
    Constant,
}

/// The identifiers of one scope.
pub(super) struct Scope {
    case: Case,
    taken: HashSet<String>,
    /// How many names have had to be numbered, by their stem.
    numbered: HashMap<String, usize>,
}

impl Scope {
    pub(super) fn new(case: Case) -> Self {
        let taken = RESERVED.split_whitespace().map(String::from).collect();
        Self { case, taken, numbered: HashMap::default() }
    }

    /// A new identifier: from the local name, or else from the prefix too, or else with a number.
    pub(super) fn name(&mut self, prefix: &str, local: &str) -> String {
        let plain = self.spell(local);
        let qualified = self.spell(&format!("{prefix} {local}"));
        let mut name = if self.taken.contains(&plain) { qualified.clone() } else { plain };
        while !self.taken.insert(name.clone()) {
            let number = self.numbered.entry(qualified.clone()).or_insert(1);
            *number += 1;
            name = format!("{qualified}{number}");
        }
        if KEYWORDS.split_whitespace().any(|it| it == name) { format!("r#{name}") } else { name }
    }

    /// Only ASCII is kept, since the compiler warns of many other letters.
    fn spell(&self, text: &str) -> String {
        let ascii =
            |letter: char| match (letter as usize).checked_sub(0xc0).and_then(|at| LATIN.get(at)) {
                Some(&plain) => char::from(plain),
                None if letter.is_ascii_alphanumeric() => letter,
                None => ' ',
            };
        let text: String = text.chars().take(100).map(ascii).collect();
        let starts_well = text.trim_start_matches([' ', '_']).starts_with(char::is_alphabetic);
        let start = |word| if starts_well { text.clone() } else { format!("{word} {text}") };
        match self.case {
            Case::Type => start("Class").to_upper_camel_case(),
            Case::Field => start("field").to_snake_case(),
            Case::Constant => start("NS").to_shouty_snake_case(),
        }
    }
}
