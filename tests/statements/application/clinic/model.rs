//! The types of a clinic.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::{Date, DateTime};
use soda_runtime::prelude::*;

const NS: &str = "https://clinic.example/ns#";

#[derive(SodaClass)]
#[soda(ns = NS, abstract, oid = "https://clinic.example/person/{number}")]
pub struct Person {
    #[soda(key, pattern = "^[0-9]{6}/[0-9]+$")]
    pub number: String,
    #[soda(label, min_length = 1)]
    pub name: String,
    #[soda(index)]
    pub born: Date,
    pub contacts: Vec<Contact>,
}

#[derive(SodaClass, Clone, Debug, PartialEq)]
#[soda(ns = NS)]
pub enum Contact {
    Phone(String),
    Post { street: String, city: String },
    InPerson,
}

#[derive(SodaClass)]
#[soda(ns = NS)]
pub struct Doctor {
    #[soda(extends)]
    pub person: Person,
    #[soda(inverse = doctor)]
    pub patients: Vec<Ref<Patient>>,
    #[soda(inverse = staff)]
    pub wards: BTreeSet<Ref<Ward>>,
    #[soda(inverse = holder)]
    pub pager: Option<Ref<Pager>>,
}

#[derive(SodaClass)]
#[soda(ns = NS)]
pub struct Patient {
    #[soda(extends)]
    pub person: Person,
    pub doctor: Option<Ref<Doctor>>,
    pub allergies: BTreeMap<String, Severity>,
    #[soda(dependent)]
    pub prescriptions: Vec<Ref<Prescription>>,
}

#[derive(SodaClass)]
#[soda(ns = NS)]
pub struct Donor {
    #[soda(extends)]
    pub person: Person,
    #[soda(one_of("A", "B", "AB", "0"))]
    pub blood_group: String,
}

#[derive(SodaClass, Clone, Copy, Debug, PartialEq, PartialOrd)]
#[soda(ns = NS)]
pub enum Severity {
    Mild,
    Severe,
}

#[derive(SodaClass)]
#[soda(ns = NS, key(building, floor))]
pub struct Ward {
    pub building: char,
    pub floor: i8,
    pub staff: Vec<Ref<Doctor>>,
}

#[derive(SodaClass)]
#[soda(ns = NS)]
pub struct Pager {
    pub holder: Option<Ref<Doctor>>,
}

#[derive(SodaClass)]
#[soda(ns = NS)]
pub struct Drug {
    #[soda(key)]
    pub code: String,
    #[soda(min = 0)]
    pub cents: i64,
}

#[derive(SodaClass)]
#[soda(ns = NS)]
pub struct Prescription {
    pub drug: Ref<Drug>,
    pub dose: Dose,
}

#[derive(SodaClass)]
#[soda(ns = NS, tuple)]
pub struct Dose {
    #[soda(min = 1, max = 1000)]
    pub milligrams: u32,
}

#[derive(SodaClass)]
#[soda(ns = NS, key(with, at))]
pub struct Visit {
    pub with: Ref<Doctor>,
    pub at: DateTime,
    pub patient: Ref<Patient>,
    pub minutes: u16,
}

#[derive(SodaClass)]
#[soda(ns = NS)]
pub struct Formulary {
    pub drugs: BTreeMap<String, Ref<Drug>>,
}

/// A drug in the next release of the program.
#[derive(SodaClass)]
#[soda(ns = NS, rename = "Drug")]
pub struct NewDrug {
    #[soda(key, alias = "code")]
    pub atc: String,
    pub price: Price,
}

#[derive(SodaClass, Debug, PartialEq)]
#[soda(ns = NS, tuple)]
pub struct Price {
    pub amount: i64,
    pub currency: String,
}
