//! The text of an XML literal, which is its content in Exclusive XML Canonicalization.

use std::collections::BTreeSet;

use crate::error::{Result, excerpt};
use crate::syntax::malformed;

/// Namespace declarations, each with the depth of its element, the innermost last.
#[derive(Default)]
pub(super) struct Namespaces(Vec<(usize, String, String)>);

impl Namespaces {
    pub(super) fn declare(&mut self, depth: usize, prefix: &str, namespace: &str) {
        self.0.push((depth, prefix.to_owned(), namespace.to_owned()));
    }

    pub(super) fn leave(&mut self, depth: usize) {
        while self.0.pop_if(|(declared_at, ..)| *declared_at == depth).is_some() {}
    }

    pub(super) fn get(&self, prefix: &str) -> Option<&str> {
        let declared = self.0.iter().rfind(|(_, it, _)| it == prefix).map(|(.., it)| it.as_str());
        declared.or(match prefix {
            "" => Some(""),
            "xml" => Some("http://www.w3.org/XML/1998/namespace"),
            _ => None,
        })
    }
}

#[derive(Default)]
pub(super) struct XmlLiteral {
    /// The depth of the property element that holds it.
    pub(super) depth: usize,
    pub(super) content: String,
    written: Namespaces,
}

impl XmlLiteral {
    pub(super) fn at(depth: usize) -> Self {
        Self { depth, ..Self::default() }
    }

    /// Writes a start tag, with just those declarations that it needs and has not inherited.
    pub(super) fn start(
        &mut self,
        name: &str,
        attributes: &[(String, String)],
        depth: usize,
        scope: &Namespaces,
    ) -> Result<()> {
        let namespace = |prefix| {
            scope
                .get(prefix)
                .ok_or_else(|| malformed(format!("unknown prefix {}:", excerpt(prefix))))
        };
        let mut prefixes = BTreeSet::from([name.split_once(':').map_or("", |(prefix, _)| prefix)]);
        let mut sorted = BTreeSet::new();
        for (key, value) in attributes {
            match key.split_once(':') {
                Some(("xmlns", _)) => continue,
                None if key == "xmlns" => continue,
                None => sorted.insert(("", key.as_str(), key, value)),
                Some((prefix, local)) => {
                    prefixes.insert(prefix);
                    sorted.insert((namespace(prefix)?, local, key, value))
                }
            };
        }
        self.content.extend(["<", name]);
        for prefix in prefixes {
            let namespace = namespace(prefix)?;
            if self.written.get(prefix) != Some(namespace) {
                self.written.declare(depth, prefix, namespace);
                self.attribute(format!("xmlns:{prefix}").trim_end_matches(':'), namespace);
            }
        }
        for (.., key, value) in sorted {
            self.attribute(key, value);
        }
        self.content.push('>');
        Ok(())
    }

    pub(super) fn end(&mut self, name: &str, depth: usize) {
        self.content.extend(["</", name, ">"]);
        self.written.leave(depth);
    }

    pub(super) fn text(&mut self, text: &str) {
        self.escape(text, &['&', '<', '>', '\r']);
    }

    fn attribute(&mut self, key: &str, value: &str) {
        self.content.extend([" ", key, "=\""]);
        self.escape(value, &['&', '<', '"', '\t', '\n', '\r']);
        self.content.push('"');
    }

    fn escape(&mut self, text: &str, special: &[char]) {
        for c in text.chars() {
            match c {
                c if !special.contains(&c) => self.content.push(c),
                '&' => self.content.push_str("&amp;"),
                '<' => self.content.push_str("&lt;"),
                '>' => self.content.push_str("&gt;"),
                '"' => self.content.push_str("&quot;"),
                c => self.content.push_str(&format!("&#x{:X};", u32::from(c))),
            }
        }
    }
}
