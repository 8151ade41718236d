//! University data with the vocabulary and the proportions of LUBM (Guo, Pan and Heflin, 2005).

use std::fmt::Display;
use std::io::{Result, Write};
use std::ops::RangeInclusive;

use fastrand::Rng;
use soda_runtime::oxrdf::vocab::rdf;

pub const NAMESPACE: &str = "http://swat.cse.lehigh.edu/onto/univ-bench.owl#";
const DEPARTMENTS_PER_UNIVERSITY: u32 = 20;

/// Each rank, how many of it a department has, and how many publications each of those.
const FACULTY: [(&str, RangeInclusive<u32>, RangeInclusive<u32>); 4] = [
    ("FullProfessor", 7..=10, 15..=20),
    ("AssociateProfessor", 10..=14, 10..=18),
    ("AssistantProfessor", 8..=11, 5..=10),
    ("Lecturer", 5..=7, 0..=5),
];

pub fn write(departments: u32, out: &mut dyn Write) -> Result<()> {
    let mut rng = Rng::with_seed(0);
    for number in 0..departments {
        let (university, number) =
            (number / DEPARTMENTS_PER_UNIVERSITY, number % DEPARTMENTS_PER_UNIVERSITY);
        let host = format!("Department{number}.University{university}.edu");
        let iri = format!("http://www.{host}");
        let (subject, professors, courses) = Default::default();
        Department { out, rng: rng.fork(), host, iri, subject, professors, courses }
            .write(university, number)?;
    }
    Ok(())
}

struct Department<'a> {
    out: &'a mut dyn Write,
    rng: Rng,
    host: String,
    iri: String,
    /// What is being described.
    subject: String,
    professors: Vec<String>,
    /// How many undergraduate and graduate courses there are so far.
    courses: [u32; 2],
}

const COURSE_CLASSES: [&str; 2] = ["Course", "GraduateCourse"];

impl Department<'_> {
    fn write(mut self, university: u32, number: u32) -> Result<()> {
        if number == 0 {
            self.describe(university_iri(university), "University", university)?;
        }
        self.describe(self.iri.clone(), "Department", number)?;
        self.link("subOrganizationOf", university_iri(university))?;
        let mut faculty = 0;
        for (rank, members, publications) in FACULTY {
            for index in 0..self.rng.u32(members) {
                self.teacher(rank, index, publications.clone())?;
                faculty += 1;
            }
        }
        (0..faculty * self.rng.u32(8..=14)).try_for_each(|index| self.student(false, index))?;
        (0..faculty * self.rng.u32(3..=4)).try_for_each(|index| self.student(true, index))?;
        for index in 0..self.rng.u32(10..=20) {
            self.member("ResearchGroup", index)?;
            self.link("subOrganizationOf", self.iri.clone())?;
        }
        Ok(())
    }

    fn teacher(&mut self, rank: &str, index: u32, publications: RangeInclusive<u32>) -> Result<()> {
        self.person(rank, index, "worksFor")?;
        let teacher = self.subject.clone();
        for degree in ["undergraduate", "masters", "doctoral"] {
            self.degree(degree)?;
        }
        if rank != "Lecturer" {
            let interest = self.rng.u32(..30);
            self.text("researchInterest", format_args!("Research{interest}"))?;
            self.professors.push(teacher.clone());
        }
        let mut taught = Vec::new();
        for (level, class) in COURSE_CLASSES.into_iter().enumerate() {
            let first = self.courses[level];
            self.courses[level] += self.rng.u32(1..=2);
            taught.extend((first..self.courses[level]).map(|course| (class, course)));
        }
        taught
            .iter()
            .try_for_each(|(class, it)| self.link("teacherOf", self.iri_of(class, *it)))?;
        taught.iter().try_for_each(|(class, course)| self.member(class, *course))?;
        for index in 0..self.rng.u32(publications) {
            self.describe(format!("{teacher}/Publication{index}"), "Publication", index)?;
            self.link("publicationAuthor", &teacher)?;
        }
        Ok(())
    }

    fn student(&mut self, is_graduate: bool, index: u32) -> Result<()> {
        let class = if is_graduate { "GraduateStudent" } else { "UndergraduateStudent" };
        self.person(class, index, "memberOf")?;
        let level = usize::from(is_graduate);
        let count = self.rng.usize(if is_graduate { 1..=3 } else { 2..=4 });
        for course in self.rng.choose_multiple(0..self.courses[level], count) {
            self.link("takesCourse", self.iri_of(COURSE_CLASSES[level], course))?;
        }
        if is_graduate || self.rng.u32(..5) == 0 {
            let advisor = self.rng.usize(..self.professors.len());
            self.link("advisor", self.professors[advisor].clone())?;
        }
        if is_graduate { self.degree("undergraduate") } else { Ok(()) }
    }

    fn person(&mut self, class: &str, index: u32, affiliation: &str) -> Result<()> {
        self.member(class, index)?;
        self.text("emailAddress", format!("{class}{index}@{}", self.host))?;
        self.text("telephone", "xxx-xxx-xxxx")?;
        self.link(affiliation, self.iri.clone())
    }

    fn degree(&mut self, degree: &str) -> Result<()> {
        let university = university_iri(self.rng.u32(..1000));
        self.link(&format!("{degree}DegreeFrom"), university)
    }

    fn iri_of(&self, class: &str, index: u32) -> String {
        format!("{}/{class}{index}", self.iri)
    }

    fn member(&mut self, class: &str, index: u32) -> Result<()> {
        self.describe(self.iri_of(class, index), class, index)
    }

    fn describe(&mut self, subject: String, class: &str, index: u32) -> Result<()> {
        self.subject = subject;
        writeln!(self.out, "<{}> {} <{NAMESPACE}{class}> .", self.subject, rdf::TYPE)?;
        self.text("name", format_args!("{class}{index}"))
    }

    fn link(&mut self, property: &str, target: impl Display) -> Result<()> {
        writeln!(self.out, "<{}> <{NAMESPACE}{property}> <{target}> .", self.subject)
    }

    fn text(&mut self, property: &str, text: impl Display) -> Result<()> {
        writeln!(self.out, "<{}> <{NAMESPACE}{property}> \"{text}\" .", self.subject)
    }
}

fn university_iri(number: u32) -> String {
    format!("http://www.University{number}.edu")
}
