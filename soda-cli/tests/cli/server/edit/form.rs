//! A form, filled in and sent as by a web browser without scripts.

use super::super::{Answer, Site, encode};

/// Its fields are named by paths such as `past.0.member.1.city.0`: properties and rows in turn.
pub struct Form<'a> {
    site: &'a Site,
    pub page: Answer,
    action: String,
    inputs: Vec<(String, String)>,
}

fn unescaped(html: &str) -> String {
    let entities =
        [("&#60;", "<"), ("&#62;", ">"), ("&#34;", "\""), ("&#39;", "'"), ("&#38;", "&")];
    let text = html.replace("\r\n", "\n").replace('\r', "\n").replace('\0', "\u{fffd}");
    entities.iter().fold(text, |text, (entity, it)| text.replace(entity, it))
}

fn attribute(tag: &str, name: &str) -> Option<String> {
    Some(unescaped(tag.split_once(&format!(" {name}=\""))?.1.split_once('"')?.0))
}

/// The text of some HTML, with single spaces.
pub fn words(html: &str) -> String {
    let text = Vec::from_iter(html.split('<').map(|it| it.split_once('>').map_or(it, |it| it.1)))
        .join(" ");
    unescaped(&Vec::from_iter(text.split_whitespace()).join(" "))
}

impl<'a> Form<'a> {
    #[track_caller]
    pub fn open(site: &'a Site, path: &str) -> Self {
        Self::of(site, site.get(path, "text/html"))
    }

    /// The first form of a page that is posted.
    #[track_caller]
    fn of(site: &'a Site, page: Answer) -> Self {
        let Some((_, html)) = page.body.split_once(r#" method="post""#) else {
            panic!("no form: {page:#?}")
        };
        let html = html.split_once("</form>").unwrap().0;
        let mut inputs = Vec::<(String, String)>::new();
        for (tag, text) in html.split('<').filter_map(|it| it.split_once('>')) {
            let (name, value) =
                (attribute(tag, "name"), attribute(tag, "value").unwrap_or_default());
            match tag.split(' ').next().unwrap() {
                "input" if !tag.contains("checkbox") => {
                    inputs.extend(name.zip(Some(value.replace('\n', ""))))
                }
                "textarea" => inputs.extend(name.zip(Some(unescaped(&text[1..])))),
                "select" => inputs.extend(name.zip(Some(String::new()))),
                "option" if tag.ends_with(" selected") => inputs.last_mut().unwrap().1 = value,
                _ => {}
            }
        }
        Self { site, action: attribute(html, "action").unwrap(), inputs, page }
    }

    #[track_caller]
    fn id(&self, path: &str) -> String {
        path.split('.').enumerate().fold("f".to_owned(), |id, (at, step)| {
            let has_name = |field: &String| {
                let local = self.input(&format!("{field}:property")).rsplit(['/', '#', ':']).next();
                local.is_some_and(|it| it == step || it.starts_with(&format!("{step}Of")))
            };
            match at % 2 {
                0 => (0..).map(|at| format!("{id}.{at}")).find(has_name).unwrap(),
                _ => format!("{id}.{step}"),
            }
        })
    }

    #[track_caller]
    fn input(&self, name: &str) -> &str {
        let input = self.inputs.iter().find(|it| it.0 == name);
        &input.unwrap_or_else(|| panic!("no {name} in {:#?}", self.inputs)).1
    }

    #[track_caller]
    pub fn text(&self, path: &str) -> &str {
        self.input(&format!("{}:text", self.id(path)))
    }

    /// Fills in an input that has a name of its own.
    #[track_caller]
    pub fn with(mut self, name: &str, value: &str) -> Self {
        self.input(name);
        self.inputs.iter_mut().find(|it| it.0 == name).unwrap().1 = value.into();
        self
    }

    /// Fills in the text of a row or, after a colon in the path, another of its inputs.
    #[track_caller]
    pub fn set(self, path: &str, value: &str) -> Self {
        let (path, input) = path.split_once(':').unwrap_or((path, "text"));
        let name = format!("{}:{input}", self.id(path));
        self.with(&name, value)
    }

    /// Chooses the option with a text.
    #[track_caller]
    pub fn choose(self, path: &str, text: &str) -> Self {
        let select = self.after(&format!("<select name=\"{}:text\"", self.id(path)), "</select>");
        let option = select.split("<option").find(|it| it.contains(&format!(">{text}<"))).unwrap();
        let value = attribute(option, "value").unwrap();
        self.set(path, &value)
    }

    /// Presses the first button of a field or a row that has a verb, and a word in its text.
    #[track_caller]
    pub fn press(self, verb: &str, path: &str, word: &str) -> Self {
        let action = format!("{verb} {} ", self.id(path));
        let buttons = self.page.body.split("<button").filter_map(|it| it.split_once("</button>"));
        let mut values = buttons
            .filter(|it| words(it.0).contains(word))
            .filter_map(|it| attribute(it.0, "value"));
        let value = values.find(|it| format!("{it} ").starts_with(&action));
        self.submit(
            "do",
            &value.unwrap_or_else(|| panic!("no {action}with {word}: {}", self.page.body)),
        )
    }

    /// Presses a button after which there is a form again.
    #[track_caller]
    pub fn submit(&self, name: &str, value: &str) -> Self {
        Self::of(self.site, self.send(&[(name, value)], &[]))
    }

    pub fn send(&self, button: &[(&str, &str)], headers: &[(&str, &str)]) -> Answer {
        let inputs = self.inputs.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        let pair = |(name, value): (&str, &str)| {
            format!("{}={}", encode(name), encode(&value.replace('\n', "\r\n")))
        };
        let body = Vec::from_iter(inputs.chain(button.iter().copied()).map(pair)).join("&");
        let headers = [&[("content-type", "application/x-www-form-urlencoded")], headers].concat();
        self.site.send("POST", &self.action, &headers, body)
    }

    #[track_caller]
    pub fn save(&self) {
        let answer = self.send(&[], &[]);
        assert_eq!(answer.status, 303, "{}", words(&answer.body));
    }

    /// Saves, and gives the form that comes back with a status.
    #[track_caller]
    pub fn refused(&self, status: u16) -> Self {
        let answer = self.send(&[], &[]);
        assert_eq!(answer.status, status, "{}", words(&answer.body));
        Self::of(self.site, answer)
    }

    /// What the form says is wrong with a field.
    #[track_caller]
    pub fn problems(&self, path: &str) -> String {
        words(self.after(&format!("id=\"{}:problems\">", self.id(path)), "</ul>"))
    }

    fn after(&self, start: &str, end: &str) -> &str {
        self.page.body.split_once(start).map_or("", |it| it.1.split_once(end).unwrap().0)
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        let words = words(&self.page.body);
        assert!(words.contains(text), "no {text:?} in {words}");
        self
    }
}
