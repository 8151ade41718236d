//! Reading a page without a browser.

/// The addresses on the server that a page links to.
pub fn links(page: &str) -> Vec<String> {
    let addresses = page.split("href=\"").skip(1).filter_map(|rest| rest.split('"').next());
    addresses.filter(|it| it.starts_with('/')).map(|it| it.replace("&#38;", "&")).collect()
}

/// The labels in the first column of an extent.
pub fn objects(page: &str) -> Vec<&str> {
    page.split("<th scope=\"row\">")
        .skip(1)
        .filter_map(|rest| rest.split(['>', '<']).nth(2))
        .collect()
}

/// The address of the first link with this text.
#[track_caller]
pub fn link(page: &str, text: &str) -> String {
    let (before, _) = page
        .split_once(&format!(">{text}</a>"))
        .unwrap_or_else(|| panic!("no link {text:?} in {page}"));
    links(&before[before.rfind("<a ").unwrap()..]).remove(0)
}

/// What a reader sees of a part of a page, on one line.
pub fn text(html: &str) -> String {
    let pieces = html.split('<').map(|piece| piece.split_once('>').map_or(piece, |it| it.1));
    let words = Vec::from_iter(pieces.flat_map(str::split_whitespace)).join(" ");
    let entities =
        [("&#34;", "\""), ("&#39;", "'"), ("&#60;", "<"), ("&#62;", ">"), ("&#38;", "&")];
    entities.iter().fold(words, |words, (entity, plain)| words.replace(entity, plain))
}

/// The rows of a table, with a bar between their cells.
pub fn rows(page: &str) -> Vec<String> {
    let body = page.split_once("<tbody>").map_or("", |it| it.1).replace("<td", "|<td");
    let rows = body.split_inclusive("</tr>").filter(|row| row.ends_with("</tr>"));
    rows.map(text).collect()
}

/// The number of rows, objects or violations that a page gives.
#[track_caller]
pub fn total(page: &str) -> &str {
    let (_, rest) =
        page.split_once("id=\"total\">").unwrap_or_else(|| panic!("no total in {page}"));
    rest.split('<').next().unwrap()
}
