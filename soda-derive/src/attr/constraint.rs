//! The options that restrict a field's values.

use proc_macro2::Ident;
use syn::{Expr, ExprLit, ExprUnary, Lit, UnOp};

use super::entries::{self, Entries};

pub(crate) enum Constraint {
    /// A number as XSD writes it.
    Min(String),
    Max(String),
    MinLength(u64),
    MaxLength(u64),
    Pattern(String),
    /// Lexical forms.
    OneOf(Vec<String>),
    MemberOf(Ident),
}

pub(super) fn parse(entries: &Entries<'_>) -> Vec<(Ident, Constraint)> {
    let all = [
        ("min", entries.value("min", number).map(Constraint::Min)),
        ("max", entries.value("max", number).map(Constraint::Max)),
        ("min_length", entries.value("min_length", length).map(Constraint::MinLength)),
        ("max_length", entries.value("max_length", length).map(Constraint::MaxLength)),
        ("pattern", entries.value("pattern", pattern).map(Constraint::Pattern)),
        ("one_of", entries.lists("one_of", lexical_form).pop().map(Constraint::OneOf)),
        ("member_of", entries.value("member_of", entries::field_name).map(Constraint::MemberOf)),
    ];
    let keys = entries.keys();
    let given = all.into_iter().filter_map(|(name, rule)| keys.get(name).cloned().zip(rule));
    given.collect()
}

fn number(value: &Expr) -> syn::Result<String> {
    match value {
        Expr::Lit(ExprLit { lit: Lit::Int(number), .. }) => Ok(number.base10_digits().to_owned()),
        Expr::Lit(ExprLit { lit: Lit::Float(number), .. }) => Ok(number.base10_digits().to_owned()),
        Expr::Unary(ExprUnary { op: UnOp::Neg(_), expr, .. })
            if !matches!(**expr, Expr::Unary(_)) =>
        {
            Ok(format!("-{}", number(entries::ungrouped(expr))?))
        }
        _ => Err(syn::Error::new_spanned(value, "expected a number, such as `0` or `-1.5`")),
    }
}

fn length(value: &Expr) -> syn::Result<u64> {
    let length = number(value).ok().and_then(|digits| digits.parse().ok());
    length.ok_or_else(|| syn::Error::new_spanned(value, "expected a count of characters"))
}

fn pattern(value: &Expr) -> syn::Result<String> {
    let pattern = entries::string(value)?.value();
    let cause = match regex_syntax::parse(&pattern) {
        Ok(_) => return Ok(pattern),
        Err(regex_syntax::Error::Parse(error)) => error.kind().to_string(),
        Err(regex_syntax::Error::Translate(error)) => error.kind().to_string(),
        Err(error) => error.to_string(),
    };
    Err(syn::Error::new_spanned(value, format!("this is not a regular expression: {cause}")))
}

fn lexical_form(value: &Expr) -> syn::Result<String> {
    match value {
        Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => Ok(text.value()),
        Expr::Lit(ExprLit { lit: Lit::Char(character), .. }) => Ok(character.value().to_string()),
        Expr::Lit(ExprLit { lit: Lit::Bool(truth), .. }) => Ok(truth.value().to_string()),
        _ => number(value)
            .map_err(|_| syn::Error::new_spanned(value, "expected a string or a number")),
    }
}
