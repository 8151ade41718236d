//! A clinic, which uses the features of the guide together.

mod model;

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::date;
use model::*;
use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Result};

fn person(number: &str, name: &str, year: i16) -> Person {
    Person { number: number.into(), name: name.into(), born: date(year, 5, 1), contacts: vec![] }
}

fn doctor(person: Person) -> Doctor {
    Doctor { person, patients: vec![], wards: BTreeSet::new(), pager: None }
}

fn patient(person: Person, doctor: Option<&Ref<Doctor>>) -> Patient {
    Patient { person, doctor: doctor.cloned(), allergies: BTreeMap::new(), prescriptions: vec![] }
}

fn prescription(drug: &Ref<Drug>, milligrams: u32) -> Ref<Prescription> {
    Ref::new(Prescription { drug: drug.clone(), dose: Dose { milligrams } })
}

/// Two doctors, and two patients of the first. Ann takes aspirin.
struct Clinic {
    db: Database,
    galen: Ref<Doctor>,
    house: Ref<Doctor>,
    ann: Ref<Patient>,
    bob: Ref<Patient>,
    aspirin: Ref<Drug>,
}

impl Clinic {
    fn open() -> Result<Self> {
        let db = soda_tests::database();
        let mut pm = db.manager()?;
        let galen = pm.persist(doctor(person("600501/1", "Galén", 1960)))?;
        let house = pm.persist(doctor(person("590501/2", "House", 1959)))?;
        let ann = pm.persist(patient(person("900501/3", "Ann", 1990), Some(&galen)))?;
        let bob = pm.persist(patient(person("150501/4", "Bob", 2015), Some(&galen)))?;
        let aspirin = Ref::new(Drug { code: "N02".into(), cents: 120 });
        let chart = pm.get_mut(&ann)?;
        chart.allergies.insert("nuts".into(), Severity::Severe);
        chart.prescriptions.push(prescription(&aspirin, 500));
        chart.person.contacts = vec![Contact::Phone("112".into()), Contact::InPerson];
        pm.commit()?;
        Ok(Self { db, galen, house, ann, bob, aspirin })
    }

    fn book(&self, patient: &Ref<Patient>, hour: i8, minutes: u16) -> Result<Ref<Visit>> {
        let at = date(2030, 1, 7).at(hour, 0, 0, 0);
        self.db.transact(|pm| {
            pm.persist(Visit { with: self.galen.clone(), at, patient: patient.clone(), minutes })
        })
    }
}

#[test]
fn a_patient_is_found_by_number_and_changed_as_a_person() -> Result<()> {
    let Clinic { db, ann, galen, .. } = Clinic::open()?;
    assert_eq!(ann.oid().to_string(), "https://clinic.example/person/900501%2F3");

    let post = Contact::Post { street: "Lipová 12".into(), city: "Brno".into() };
    db.transact(|pm| {
        let found =
            pm.query::<Person>().filter(Person::fields().number().eq("900501/3")).first()?;
        pm.get_mut(&found.unwrap())?.contacts[0] = post.clone();
        Ok(())
    })?;

    let pm = db.manager()?;
    let ann = pm.get(&ann)?;
    assert_eq!(ann.person.contacts, [post, Contact::InPerson]);
    assert_eq!((ann.allergies["nuts"], &ann.doctor), (Severity::Severe, &Some(galen)));
    Ok(())
}

#[test]
fn all_three_kinds_of_relationship_follow() -> Result<()> {
    let Clinic { db, galen, house, ann, bob, .. } = Clinic::open()?;
    let pager = Ref::new(Pager { holder: None });
    let ward = db.transact(|pm| {
        pm.get_mut(&galen)?.pager = Some(pager.clone());
        pm.persist(Ward { building: 'A', floor: -1, staff: vec![galen.clone(), house.clone()] })
    })?;
    db.transact(|pm| {
        pm.get_mut(&house)?.pager = Some(pager.clone());
        pm.get_mut(&bob)?.doctor = Some(house.clone());
        pm.get_mut(&galen)?.wards.clear();
        Ok(())
    })?;

    let mut pm = db.manager()?;
    assert_eq!(pm.get(&galen)?.pager, None);
    assert_eq!(pm.get(&pager)?.holder, Some(house.clone()));
    assert_eq!(pm.get(&galen)?.patients, [ann]);
    assert_eq!(pm.get(&house)?.wards, BTreeSet::from([ward.clone()]));
    assert_eq!(pm.get(&ward)?.staff.len(), 1);

    pm.delete(&house)?;
    assert!(pm.get(&ward)?.staff.is_empty());
    assert_eq!((&pm.get(&bob)?.doctor, &pm.get(&pager)?.holder), (&None, &None));
    pm.commit()
}

#[test]
fn keys_and_constraints_hold_for_objects_and_for_sparql() -> Result<()> {
    let clinic = Clinic::open()?;
    let Clinic { db, ann, bob, aspirin, .. } = &clinic;
    clinic.book(ann, 9, 20)?;
    clinic.book(bob, 10, 20)?;
    assert_eq!(clinic.book(bob, 9, 20).unwrap_err().kind(), ErrorKind::DuplicateKey);

    let renumber = db.transact(|pm| {
        pm.get_mut(bob)?.person.number = "600501/1".into();
        Ok(())
    });
    assert_eq!(renumber.unwrap_err().kind(), ErrorKind::DuplicateKey);

    let overdose = db.transact(|pm| {
        pm.get_mut(bob)?.prescriptions.push(prescription(aspirin, 5000));
        Ok(())
    });
    assert_eq!(overdose.unwrap_err().kind(), ErrorKind::Integrity);

    let discount = "PREFIX : <https://clinic.example/ns#>
        DELETE { ?drug :cents ?old } INSERT { ?drug :cents -1 } WHERE { ?drug :cents ?old }";
    assert_eq!(db.transact(|pm| pm.update(discount)).unwrap_err().kind(), ErrorKind::Integrity);

    let pm = db.manager()?;
    assert_eq!((pm.get(aspirin)?.cents, pm.extent::<Prescription>()?.len()), (120, 1));
    Ok(())
}

#[test]
fn the_front_desk_gets_its_answers() -> Result<()> {
    let clinic = Clinic::open()?;
    for (patient, hour, minutes) in [(&clinic.ann, 11, 20), (&clinic.bob, 9, 15)] {
        clinic.book(patient, hour, minutes)?;
    }
    let (pm, p, v) = (clinic.db.manager()?, Patient::fields(), Visit::fields());
    let patients = |filter| pm.query::<Patient>().filter(filter).refs();
    let (ann, bob) = ([clinic.ann.clone()], [clinic.bob.clone()]);
    assert_eq!(patients(p.born().ge(date(2010, 1, 1)))?, bob);
    assert_eq!(patients(p.allergies().contains_key("nuts"))?, ann);
    assert_eq!(patients(p.allergies().contains(Severity::Severe))?, ann);
    assert_eq!(patients(p.contacts().contains(Contact::InPerson))?, ann);
    assert_eq!(patients(p.prescriptions().any(|it| it.drug().code().eq("N02")))?, ann);

    let visits = || pm.query::<Visit>().filter(v.with().eq(&clinic.galen));
    assert_eq!(visits().sum(v.minutes())?, 35);
    let agenda = visits().order_by(v.at()).select((v.patient().name(), v.minutes()))?;
    assert_eq!(agenda.collect::<Result<Vec<_>>>()?, [("Bob".into(), 15), ("Ann".into(), 20)]);

    let query = "PREFIX : <https://clinic.example/ns#>
        ASK { ?visit :minutes 15 ; :patient/:doctor/:name 'Galén' }";
    assert!(matches!(pm.sparql(query)?, QueryResults::Boolean(true)));
    Ok(())
}

#[test]
fn a_price_list_is_upserted() -> Result<()> {
    let Clinic { db, aspirin, .. } = Clinic::open()?;
    let list = |code: &str, cents| db.transact(|pm| pm.upsert(Drug { code: code.into(), cents }));
    assert_eq!(list("N02", 150)?, aspirin);
    assert_ne!(list("J01", 900)?, aspirin);
    assert_eq!(db.manager()?.query::<Drug>().sum(Drug::fields().cents())?, 1050);
    Ok(())
}

#[test]
fn a_discharge_takes_the_prescriptions_and_leaves_the_drug_to_its_root() -> Result<()> {
    let clinic = Clinic::open()?;
    let Clinic { db, ann, aspirin, .. } = &clinic;
    let visit = clinic.book(ann, 9, 20)?;
    assert_eq!(db.transact(|pm| pm.delete(ann)).unwrap_err().kind(), ErrorKind::Integrity);

    let formulary = Ref::new(Formulary { drugs: [("aspirin".into(), aspirin.clone())].into() });
    db.transact(|pm| {
        pm.set_root("formulary", &formulary)?;
        pm.delete(ann)?;
        pm.delete(&visit)
    })?;
    db.collect_garbage()?;
    let pm = db.manager()?;
    assert!(pm.extent::<Prescription>()?.is_empty());
    assert_eq!(pm.root::<Formulary>("formulary")?, Some(formulary));
    assert_eq!(pm.get(aspirin)?.code, "N02");

    db.transact(|pm| pm.remove_root("formulary"))?;
    db.collect_garbage()?;
    let pm = db.manager()?;
    assert_eq!((pm.extent::<Drug>()?.len(), pm.extent::<Person>()?.len()), (0, 3));
    Ok(())
}

#[test]
fn a_doctor_is_a_donor_for_a_while() -> Result<()> {
    let Clinic { db, galen, .. } = Clinic::open()?;
    let donor = db.transact(|pm| {
        let person = person("600501/1", "Galén", 1960);
        pm.add_role(&galen, Donor { person, blood_group: "AB".into() })
    })?;
    db.transact(|pm| {
        pm.get_mut(&donor)?.person.name = "Dr Galén".into();
        assert_eq!(pm.get(&galen)?.person.name, "Dr Galén");
        pm.remove_role(&donor)
    })?;

    let pm = db.manager()?;
    assert!(pm.extent::<Donor>()?.is_empty());
    let galen = pm.get(&galen)?;
    assert_eq!((&*galen.person.name, galen.patients.len()), ("Dr Galén", 2));
    Ok(())
}

#[test]
fn the_next_release_migrates_the_drugs() -> Result<()> {
    let Clinic { db, aspirin, .. } = Clinic::open()?;
    assert_eq!(db.check_schema::<NewDrug>()?.problems[0].field(), Some("price"));
    let euros = |amount| Price { amount, currency: "EUR".into() };
    db.migrate(|old: Drug| Ok(NewDrug { atc: old.code, price: euros(old.cents) }))?;

    let mut pm = db.manager()?;
    assert_eq!(pm.load::<NewDrug>(aspirin.oid())?.price, euros(120));
    pm.persist(NewDrug { atc: "N02".into(), price: euros(1) })?;
    assert_eq!(pm.commit().unwrap_err().kind(), ErrorKind::DuplicateKey);
    Ok(())
}
