//! Writes TriG with one triple on each line, and its triplesets in a comment after it.

use std::io::{BufWriter, Write};

use oxrdf::{GraphName, NamedOrBlankNode, Quad, TermRef};

use super::{Serializer, terms};
use crate::error::Result;

impl Serializer {
    /// Writes graphs, given with their statements and the triplesets of each.
    pub(crate) fn write_tagged<Q: Iterator<Item = Result<(Quad, Vec<NamedOrBlankNode>)>>>(
        &self,
        graphs: impl Iterator<Item = (GraphName, Q)>,
        writer: impl Write,
    ) -> Result<()> {
        let (mut writer, mut line) = (BufWriter::new(writer), String::new());
        let spell = |term: TermRef<'_>, line: &mut String| terms::brief(term, &self.prefixes, line);
        for (prefix, namespace) in self.prefixes.iter() {
            writeln!(writer, "@prefix {prefix}: <{namespace}> .")?;
        }
        for (graph, statements) in graphs {
            let name: Option<TermRef<'_>> = match &graph {
                GraphName::NamedNode(iri) => Some(iri.into()),
                GraphName::BlankNode(node) => Some(node.into()),
                GraphName::DefaultGraph => None,
            };
            if let Some(name) = name {
                line.clear();
                spell(name, &mut line);
                writeln!(writer, "\n{line} {{")?;
            }
            for statement in statements {
                let (quad, triplesets) = statement?;
                line.clear();
                line.push_str(if name.is_some() { "    " } else { "" });
                for term in [(&quad.subject).into(), (&quad.predicate).into(), quad.object.as_ref()]
                {
                    spell(term, &mut line);
                    line.push(' ');
                }
                line.push('.');
                for (at, tripleset) in triplesets.iter().enumerate() {
                    line.push_str(if at == 0 { " #!{" } else { ", " });
                    spell(tripleset.into(), &mut line);
                }
                writeln!(writer, "{line}{}", if triplesets.is_empty() { "" } else { "}" })?;
            }
            if name.is_some() {
                writeln!(writer, "}}")?;
            }
        }
        Ok(writer.flush()?)
    }
}
