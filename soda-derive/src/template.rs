//! OID templates: levels 1 and 2 of RFC 6570, without fragments.

use syn::LitStr;

use crate::iri;

pub(crate) struct Template {
    pub(crate) literal: LitStr,
    pub(crate) pieces: Vec<Piece>,
}

pub(crate) enum Piece {
    Text(String),
    Field { name: String, keeps_reserved: bool },
}

impl Template {
    pub(crate) fn parse(literal: LitStr) -> syn::Result<Self> {
        match pieces(&literal.value()) {
            Ok(pieces) => Ok(Self { literal, pieces }),
            Err(message) => Err(syn::Error::new(literal.span(), message)),
        }
    }

    pub(crate) fn fields(&self) -> impl Iterator<Item = &str> {
        self.pieces.iter().filter_map(|piece| match piece {
            Piece::Field { name, .. } => Some(name.as_str()),
            Piece::Text(_) => None,
        })
    }
}

fn pieces(template: &str) -> Result<Vec<Piece>, String> {
    let mut chunks = template.split('{');
    let mut pieces = vec![Piece::Text(chunks.next().unwrap_or_default().to_owned())];
    for chunk in chunks {
        let (expression, text) =
            chunk.split_once('}').ok_or("a `{` in this template has no `}`")?;
        pieces.extend([field(expression)?, Piece::Text(text.to_owned())]);
    }
    pieces.retain(|piece| !matches!(piece, Piece::Text(text) if text.is_empty()));
    if !template.contains('{') {
        return Err("this template names no field, so all objects would get one OID; \
                    write it as in \"https://example.org/user/{login}\""
            .to_owned());
    }
    check_shape(&pieces).map(|()| pieces)
}

fn field(expression: &str) -> Result<Piece, String> {
    let name = expression.strip_prefix('+').unwrap_or(expression);
    let keeps_reserved = name.len() < expression.len();
    let name = name.strip_prefix("r#").unwrap_or(name);
    if name.is_empty() || !name.chars().all(|c| c == '_' || c.is_alphanumeric()) {
        return Err(format!(
            "`{{{expression}}}` is not supported; write `{{field}}`, \
             or `{{+field}}` to keep characters such as `/`"
        ));
    }
    Ok(Piece::Field { name: name.to_owned(), keeps_reserved })
}

/// Checks that the template gives an IRI for harmless values.
fn check_shape(pieces: &[Piece]) -> Result<(), String> {
    let sample = pieces.iter().enumerate().map(|piece| match piece {
        (_, Piece::Text(text)) => text.as_str(),
        (0, Piece::Field { keeps_reserved: true, .. }) => "https://example.org/",
        (_, Piece::Field { .. }) => "0",
    });
    let sample: String = sample.collect();
    match iri::expand(&sample) {
        Ok(iri) if iri == sample => Ok(()),
        Ok(_) => Err("write the start of this template in full, without a prefix".to_owned()),
        Err(problem) => Err(format!("this template does not give an IRI: {problem}")),
    }
}
