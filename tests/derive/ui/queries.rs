// A wrong field or a wrong value in a query.
use soda_runtime::{Ref, SodaClass};

#[derive(SodaClass)]
struct Author {
    name: String,
    age: u8,
    tags: Vec<String>,
}

#[derive(SodaClass)]
struct Book {
    author: Ref<Author>,
}

fn wrong(pm: &soda_runtime::PersistenceManager, book: &Ref<Book>) {
    let f = Book::fields();
    f.author().nmae();
    f.author().age().eq("old");
    f.author().age().starts_with("1");
    f.author().eq(book);
    f.author().tags().contains(7);
    pm.query::<Author>().filter(f.author().name().eq("Jana"));
    pm.query::<Book>().order_by(f.author().tags());
}

fn main() {}
