use std::collections::BTreeSet;

use serde_json::json;

use super::granting::{Grant, Granting, Outcome};
use super::target;
use crate::cli::flags::{ALL, JSON, NO_SCRIPTS, REVOKE, SCRIPTS};
use crate::cli::{Args, Command, Verb, Words};
use crate::commands::context::Context;
use crate::error::{Error, Kind, Result, closest};
use crate::install::{self, Options, Preparation, Survey};
use crate::project::Project;
use crate::review::{self, Candidate, Pending, Scripts, Subject, Trust};
use crate::source::{Names, Session};
use crate::spec::{Profile, Severity, split_name};
use crate::ui;

pub const TRUST: Command = Command {
    verb: Verb::Trust,
    name: "trust",
    aliases: &[],
    usage: "[NAME...]",
    summary: "List what is unreviewed, or accept it in ara.trust",
    flags: &[&[ALL.meaning("Accept all but critical findings"), SCRIPTS, NO_SCRIPTS, REVOKE, JSON]],
    words: Words::ANY,
    run,
};

fn grant(args: &Args) -> Result<Grant> {
    let profile = args.flags.scripts.unwrap_or(Profile::Hermetic);
    match (args.flags.scripts.is_some(), args.flags.no_scripts) {
        (true, true) => Err(Error::usage("--scripts and --no-scripts contradict each other")
            .hint("give one of them")),
        (true, false) => Ok(Grant::Scripts(profile)),
        (false, true) => Ok(Grant::NoScripts),
        (false, false) => Ok(Grant::Findings),
    }
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let grant = grant(args)?;
    let is_listing = args.words.is_empty() && !args.flags.all;
    if (is_listing && (args.flags.revoke || grant != Grant::Findings))
        || (args.flags.all && !args.words.is_empty())
    {
        return Err(Error::usage("give either the names of packages or --all")
            .hint("`ara trust` lists what is unreviewed"));
    } else if !is_listing && context.settings.untrusted {
        return Err(Error::refused("the project is untrusted, so its ara.trust is ignored")
            .hint("turn `untrusted` off first"));
    }
    let turn = context.lock_project()?;
    let mut trust = Trust::read(context.root(), &context.settings)?;
    let session = context.session(Names::None)?;
    let threshold = context.settings.risk_threshold;
    let changes = if args.flags.revoke {
        revoke(&context, &session, &mut trust)?
    } else {
        let survey = survey(&context, &session, &trust)?;
        if is_listing {
            list(&survey.candidates, &trust, threshold, args.flags.json);
            return Ok(0);
        }
        let named = args.words.iter().map(|word| named(&context, &session, &survey, word));
        let chosen = if args.flags.all {
            survey.candidates.clone()
        } else {
            named.collect::<Result<Vec<_>>>()?.concat()
        };
        Granting { grant, threshold, is_in_bulk: args.flags.all, store: &session.store }
            .apply(&chosen, &mut trust)?
    };
    crate::files::save(&turn, Vec::from_iter(trust.changes()))?;
    if args.flags.json {
        ui::json(&json!({ "changes": changes.iter().map(Outcome::to_json).collect::<Vec<_>>() }));
    } else if changes.is_empty() {
        ui::outcome("nothing to change in ara.trust");
    } else {
        changes.iter().for_each(Outcome::print);
    }
    Ok(0)
}

/// The project's packages, with those that preparing its git sources brings in.
fn survey(context: &Context, session: &Session, trust: &Trust) -> Result<Survey> {
    // A refused `add` leaves no manifest behind, and its package must still be trustable.
    let is_named = !context.args.words.is_empty();
    let mut project =
        if is_named { Project::load(context.root(), &context.cwd)? } else { context.project()? };
    let prior = context.prior(&mut project)?;
    let mut survey = install::survey(&project, session, &prior, &Options::default())?;
    let preparations = Preparation::list(
        &project.root,
        session,
        &survey.graph,
        &survey.stored,
        trust,
        survey.graph.indexes(),
    )?;
    survey
        .candidates
        .extend(preparations.into_iter().flat_map(|preparation| preparation.candidates));
    Ok(survey)
}

/// The project's packages that `word` means. A package that gives itself a name never shares in the trust for a
/// registry package of that name.
fn matching(survey: &Survey, word: &str) -> Result<Vec<Candidate>> {
    let edges = survey.graph.packages.iter().flat_map(|package| package.targets());
    let aliased: Vec<_> = edges
        .filter(|(edge, _)| edge.name.as_str() == word)
        .map(|(_, to)| &survey.graph[to].id)
        .collect();
    let (name, version) = split_name(word);
    let ways: [&dyn Fn(&Candidate) -> bool; 4] = [
        &|one| {
            one.subject().word() == word
                || one
                    .id
                    .origin
                    .address()
                    .is_some_and(|(_, at)| word.strip_prefix("./") == Some(at))
        },
        &|one| {
            one.id.name.as_str() == name
                && version.is_none_or(|version| one.id.version.to_string() == version)
        },
        &|one| aliased.contains(&&one.id),
        &|one| one.id.origin.address().is_some_and(|(_, address)| address == word),
    ];
    let found = ways
        .iter()
        .map(|fits| survey.candidates.iter().filter(|one| fits(one)).cloned().collect::<Vec<_>>());
    let found = found.into_iter().find(|found| !found.is_empty()).unwrap_or_default();
    let subjects: BTreeSet<Subject> = found.iter().map(Candidate::subject).collect();
    if subjects.len() > 1 {
        let words = subjects.iter().map(|subject| ui::shell_word(&subject.word()));
        return Err(Error::new(format!("several packages go by `{word}`"))
            .notes(words)
            .hint("name one as it is listed here"));
    }
    Ok(found)
}

/// A package that the project lacks is fetched, so that one which `add` refused can be accepted.
fn named(
    context: &Context,
    session: &Session,
    survey: &Survey,
    word: &str,
) -> Result<Vec<Candidate>> {
    let found = matching(survey, word)?;
    if !found.is_empty() {
        return Ok(found);
    }
    let fetched = target::fetch(context, session, word).map_err(|error| {
        let guess =
            closest(word, survey.candidates.iter().map(|candidate| candidate.id.name.as_str()));
        match guess.filter(|_| error.kind == Kind::Absent) {
            Some(name) => error.hint(ui::offer!("did you mean {}?", name)),
            None => error,
        }
    })?;
    ui::warn(format!("the project does not have {word}; going by {}", fetched.id));
    Ok(vec![fetched])
}

fn revoke(context: &Context, session: &Session, trust: &mut Trust) -> Result<Vec<Outcome>> {
    let args = context.args;
    let mut subjects: Vec<Subject> = trust.subjects().filter(|_| args.flags.all).cloned().collect();
    for word in &args.words {
        let subject = match trust.subjects().find(|subject| subject.word() == word) {
            Some(subject) => Some(subject.clone()),
            None => {
                matching(&survey(context, session, trust)?, word)?.first().map(Candidate::subject)
            }
        };
        subjects.push(
            subject.filter(|subject| trust.subjects().any(|known| known == subject)).ok_or_else(
                || {
                    let guess = closest(word, trust.subjects().map(Subject::word))
                        .map(|other| ui::offer!("did you mean {}?", other));
                    Error::new(format!("ara.trust has nothing for {word}"))
                        .hint(guess.unwrap_or("ara.trust lists what is trusted".into()))
                },
            )?,
        );
    }
    let revoke = |subject: Subject| {
        let (word, entry) = (subject.word().to_owned(), trust.edit(subject));
        if args.flags.scripts.is_some() || args.flags.no_scripts {
            let was_never = std::mem::take(&mut entry.scripts) == Scripts::Never;
            return Outcome::new(
                word,
                if was_never {
                    "its scripts are undecided again"
                } else {
                    "its scripts no longer run"
                },
            );
        }
        *entry = Default::default();
        Outcome::new(word, "revoked")
    };
    Ok(subjects.into_iter().map(revoke).collect())
}

fn list(candidates: &[Candidate], trust: &Trust, threshold: Severity, as_json: bool) {
    let pending = Pending::list(candidates, trust, threshold);
    let skipped =
        candidates.iter().filter(|one| one.has_scripts() && one.permission(trust).is_undecided());
    let skipped: BTreeSet<&str> = skipped.map(|candidate| candidate.id.name.as_str()).collect();
    if as_json {
        let entry = |Pending { candidate, rules, .. }: &Pending| {
            let (id, rules) = (&candidate.id, rules.iter().collect::<Vec<_>>());
            json!({ "name": id.name, "version": id.version.to_string(), "rules": rules, "via": candidate.via })
        };
        return ui::json(
            &json!({ "unreviewed": pending.iter().map(entry).collect::<Vec<_>>(), "skipped_scripts": skipped }),
        );
    }
    if pending.is_empty() {
        ui::line("nothing needs review");
    } else {
        ui::line(format!("{} to review:", ui::count(pending.len(), "package")));
        ui::lines(review::rows(&pending));
        ui::status(
            "`ara analyze` shows the code; `ara trust NAME...` or `ara trust --all` accepts it",
        );
    }
    if !skipped.is_empty() {
        ui::status(format!(
            "install scripts that do not run: {}",
            ui::some_of(&skipped, usize::MAX)
        ));
    }
}
