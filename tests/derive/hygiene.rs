//! Every form of derived type compiles in a hostile scope and under strict lints.

use soda_runtime::Schema;

#[no_implicit_prelude]
#[deny(warnings, missing_docs, missing_debug_implementations, unreachable_pub, unused_results)]
#[deny(unused_qualifications, single_use_lifetimes, trivial_casts, unused_lifetimes)]
#[deny(clippy::pedantic, clippy::nursery, clippy::unwrap_used, clippy::indexing_slicing)]
#[forbid(unsafe_code, non_snake_case, private_interfaces, private_bounds)]
#[allow(clippy::redundant_pub_crate)]
mod hostile {
    use ::soda_runtime as renamed;
    use ::std::option::Option as Maybe;
    use ::std::string::String as Text;
    use ::std::vec::Vec as List;

    #[allow(dead_code, non_camel_case_types, non_upper_case_globals, unused_macros)]
    mod traps {
        pub(super) struct Result;
        pub(super) struct Option;
        pub(super) struct Ok;
        pub(super) struct Some;
        pub(super) struct Box;
        pub(super) struct Default;
        pub(super) struct Send;
        pub(super) struct Value;
        pub(super) struct usize;
        pub(super) struct str;
        pub(super) const node: () = ();
        pub(super) const value: () = ();
        pub(super) mod core {}
        pub(super) mod soda_runtime {}
    }
    #[allow(unused_imports, clippy::wildcard_imports)]
    use self::traps::*;

    const NS: &::core::primitive::str = "https://example.org/hostile#";

    const fn seven() -> u8 {
        7
    }

    #[derive(renamed::SodaClass)]
    #[soda(ns = NS, abstract, crate = renamed, oid = "https://example.org/{type}")]
    struct Base {
        #[soda(key, label, min_length = 1, pattern = "^[a-z]")]
        r#type: Text,
    }

    #[derive(renamed::SodaClass)]
    #[soda(ns = NS, index(r#type, level), sub_class_of = "owl:Thing")]
    pub(super) struct Everything {
        #[soda(default = seven, min = 0, max = 9, alias = "rank")]
        level: u8,
        #[soda(extends)]
        base: Base,
        #[soda(inverse = children)]
        parent: Maybe<renamed::Ref<Self>>,
        children: Children,
        tree: Tree<Colour>,
        link: Link<Self>,
        any: Maybe<Any>,
        #[soda(list, default)]
        wrapped: List<Wrapper>,
        #[soda(skip)]
        _cache: u8,
    }

    #[derive(renamed::SodaClass)]
    #[soda(ns = NS, collection)]
    struct Children(#[soda(members)] List<renamed::Ref<Everything>>);

    #[derive(renamed::SodaClass)]
    #[soda(ns = NS)]
    enum Tree<T> {
        Empty,
        Leaf(T),
        Fork { left: ::std::boxed::Box<Self>, right: ::std::boxed::Box<Self> },
    }

    #[derive(renamed::SodaClass)]
    #[soda(ns = NS, tuple)]
    struct Link<T: renamed::SodaClass> {
        #[soda(seq)]
        targets: List<renamed::Ref<T>>,
    }

    #[derive(renamed::SodaClass)]
    enum Colour {
        Red,
        #[soda(iri = NS)]
        Green,
    }

    #[derive(renamed::SodaClass)]
    #[soda(union)]
    enum Any {
        Base(renamed::Ref<Base>),
        Everything { object: renamed::Ref<Everything> },
    }

    #[derive(renamed::SodaClass)]
    struct Wrapper(Text);
}

macro_rules! entity {
    ($name:ident in $namespace:expr, $field:ident: $ty:ty = $local:literal) => {
        #[derive(soda_runtime::SodaClass)]
        #[soda(ns = $namespace)]
        struct $name {
            #[soda(rename = $local)]
            $field: $ty,
        }
    };
}
entity!(Made in "https://example.org/macro#", size: Option<u8> = "extent");

#[test]
fn derives_in_a_scope_that_shadows_the_prelude() {
    let turtle = Schema::of::<hostile::Everything>().to_turtle();
    assert!(turtle.contains("hostile:type a soda:Attribute"), "{turtle}");
}

#[test]
fn derives_inside_a_declarative_macro() {
    let turtle = Schema::of::<Made>().to_turtle();
    assert!(turtle.contains("macro:extent"), "{turtle}");
}
