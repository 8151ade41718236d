//! The Online Magazine of the thesis that defines SODA.

use soda_runtime::Result;
use soda_runtime::prelude::*;

const OM: &str = "http://www.example.com/om#";

#[derive(SodaClass)]
#[soda(ns = OM)]
pub struct Author {
    pub has_name: String,
    pub has_address: Address,
    pub created: Products,
}

#[derive(SodaClass)]
#[soda(ns = OM, tuple)]
pub struct Address {
    pub has_street: String,
    pub has_num: i64,
    pub has_city: String,
}

#[derive(SodaClass)]
#[soda(ns = OM, collection)]
pub struct Products {
    #[soda(members)]
    pub items: Vec<Ref<Product>>,
    pub has_img_num: i64,
}

#[derive(SodaClass)]
#[soda(ns = OM, abstract, sub_class_of = "http://purl.org/rss/1.0/item")]
pub struct Product {
    #[soda(sub_property_of = "http://purl.org/dc/elements/1.1/title")]
    #[soda(sub_property_of = "http://purl.org/rss/1.0/title")]
    pub has_title: String,
    #[soda(sub_property_of = "http://purl.org/rss/1.0/link")]
    pub has_location: Uri,
    #[soda(inverse = created, sub_property_of = "http://purl.org/dc/elements/1.1/creator")]
    pub created_by: Ref<Author>,
}

#[derive(SodaClass)]
#[soda(ns = OM)]
pub struct Article {
    #[soda(extends)]
    pub product: Product,
    #[soda(sub_property_of = "http://purl.org/dc/elements/1.1/description")]
    #[soda(sub_property_of = "http://purl.org/rss/1.0/description")]
    pub has_abstract: String,
}

#[derive(SodaClass)]
#[soda(ns = OM)]
pub struct Image {
    #[soda(extends)]
    pub product: Product,
    pub has_thumb: Uri,
}

/// An author with an article and an image, none of them stored yet.
pub fn jana() -> Result<Ref<Author>> {
    let oid = |number: u32| format!("http://www.example.com/omi#oid{number}").parse::<Oid>();
    let product = |title: &str, file: &str| -> Result<Product> {
        Ok(Product {
            has_title: title.into(),
            has_location: format!("http://www.example.com/files/{file}").parse()?,
            created_by: Ref::from_oid(oid(1)?),
        })
    };
    let walk = Article {
        product: product("A Walk Through Brno", "walk.pdf")?,
        has_abstract: "The old town in one afternoon.".into(),
    };
    let castle = Image {
        product: product("Castle at Dusk", "castle.jpg")?,
        has_thumb: "http://www.example.com/thumbs/castle.jpg".parse()?,
    };
    let items =
        vec![Ref::with_oid(oid(2)?, walk).upcast(), Ref::with_oid(oid(3)?, castle).upcast()];
    let jana = Author {
        has_name: "Jana Nováková".into(),
        has_address: Address { has_street: "Lipová".into(), has_num: 12, has_city: "Brno".into() },
        created: Products { items, has_img_num: 1 },
    };
    Ok(Ref::with_oid(oid(1)?, jana))
}
