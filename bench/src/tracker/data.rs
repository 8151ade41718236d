//! The tracker's data, and what its requests answer with.

use fastrand::Rng;

pub const PROJECTS: u32 = 50;
pub const COMMENTS_PER_ISSUE: u32 = 10;
pub const PRIORITIES: u8 = 5;
pub const POINTS: u32 = 1000;

/// Things are numbered from 0, by their places here.
pub struct Data {
    pub users: Vec<User>,
    pub issues: Vec<Issue>,
    /// In the order of their making, so those of one issue lie apart.
    pub comments: Vec<Comment>,
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub struct User {
    pub login: String,
    pub name: String,
}

pub struct Issue {
    pub project: u32,
    pub author: u32,
    pub title: String,
    pub body: String,
    pub priority: u8,
    pub points: u32,
    /// No two are the same, so that every store gives one order.
    pub updated: i64,
}

pub struct Comment {
    pub issue: u32,
    pub author: u32,
    pub body: String,
    pub created: i64,
}

#[derive(Debug, PartialEq, Hash)]
pub struct IssuePage {
    pub title: String,
    pub body: String,
    pub priority: u8,
    pub author: String,
}

#[derive(Debug, PartialEq, Hash)]
pub struct IssueLine {
    pub title: String,
    pub priority: u8,
    pub updated: i64,
}

#[derive(Debug, PartialEq, Hash)]
pub struct CommentLine {
    pub body: String,
    pub created: i64,
    pub author: String,
}

impl Data {
    pub fn new(issues: u32) -> Self {
        let (rng, users) = (&mut Rng::with_seed(1), issues / 2);
        let mut times = Vec::from_iter((0..i64::from(issues)).map(|it| 1_700_000_000 + 60 * it));
        rng.shuffle(&mut times);
        let mut commented = Vec::from_iter((0..issues * COMMENTS_PER_ISSUE).map(|it| it % issues));
        rng.shuffle(&mut commented);
        let user = |number| User { login: login(number), name: words(rng, 2) };
        let all_users = (0..users).map(user).collect();
        let issue = |updated| Issue {
            project: rng.u32(..PROJECTS),
            author: rng.u32(..users),
            title: words(rng, 6),
            body: words(rng, 30),
            priority: rng.u8(..PRIORITIES),
            points: rng.u32(..POINTS),
            updated,
        };
        let issues = times.into_iter().map(issue).collect();
        let comment = |(issue, created)| Comment::new(issue, rng.u32(..users), created, rng);
        let comments = commented.into_iter().zip(1_600_000_000..).map(comment).collect();
        Self { users: all_users, issues, comments }
    }

    /// How many objects there are, but for the projects.
    pub fn len(&self) -> usize {
        self.users.len() + self.issues.len() + self.comments.len()
    }
}

impl Comment {
    pub fn new(issue: u32, author: u32, created: i64, rng: &mut Rng) -> Self {
        Self { issue, author, body: words(rng, 12), created }
    }
}

pub fn login(number: u32) -> String {
    format!("user{:x}", number.wrapping_mul(0x9e37_79b1))
}

/// Nine times in ten, one of a fixed tenth of some numbers, which lies all over them.
pub fn skewed(count: u32, rng: &mut Rng) -> u32 {
    if rng.u8(..10) == 0 { rng.u32(..count) } else { rng.u32(..count.div_ceil(10)) * 10 }
}

fn words(rng: &mut Rng, count: usize) -> String {
    let word = |_| {
        let mut letters = Rng::with_seed(rng.u64(..5000));
        (0..letters.usize(2..9)).map(|_| letters.lowercase()).collect::<String>()
    };
    Vec::from_iter((0..count).map(word)).join(" ")
}
