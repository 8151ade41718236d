//! The tests that fail, each with its reason. One that starts to pass fails the suite.

pub const EXCEPTIONS: &[(&str, &str)] = &[
    (
        "open-world/date-2",
        "takes `!=` between a date with a zone and one without for an error; here they differ",
    ),
    (
        "syntax-sparql3/syn-bad-26",
        "wants `?x<?a&&?b>?y` refused for holding an IRI; it is read as two comparisons",
    ),
];
