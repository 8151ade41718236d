//! The pages in `docs/` as rustdoc. `include_str!` would leave their links to each other dead.

use std::path::PathBuf;
use std::{env, fs};

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

pub(crate) fn pages() -> TokenStream {
    let files = fs::read_dir(folder()).into_iter().flatten().flatten();
    let modules = files.filter_map(|file| {
        let name = file.file_name().to_str()?.strip_suffix(".md")?.to_owned();
        let (module, text) = (module(&name), page(&name));
        Some(quote!(#[doc = #text] pub mod #module {}))
    });
    modules.collect()
}

pub(crate) fn page(name: &str) -> TokenStream {
    let text = fs::read_to_string(folder().join(format!("{name}.md"))).unwrap_or_default();
    let mut pieces = text.split("](");
    let mut page = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (target, rest) = piece.split_once(')').unwrap_or((piece, ""));
        if target.starts_with('#') || target.contains("://") {
            page += &format!("]({piece}");
        } else if let Some((name, anchor)) = target.split_once(".md") {
            page += &format!("](crate::manual::{}{anchor}){rest}", module(name));
        } else if let Some(bracket) = page.rfind('[') {
            // Rustdoc has no other files of the repository, so they are only named.
            page.replace_range(page[..bracket].trim_end_matches('!').len()..=bracket, "");
            page += &format!(" (`{}`){rest}", target.trim_start_matches("../"));
        }
    }
    quote!(#page)
}

fn folder() -> PathBuf {
    PathBuf::from_iter([env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default(), "docs".into()])
}

fn module(page: &str) -> Ident {
    format_ident!("{}", page.replace('-', "_"))
}
