//! What operators call our columns.

use crate::config::records::Kind;
use crate::tables::names::loose;

/// In order of trust, without case or punctuation. Our own name always comes first.
const SYNONYMS: [(&str, &str); 22] = [
    ("time", "timestamp datetime dh datehour dateheure starttime eventtime calltime ts start dt date hour"),
    ("subscriber", "subscriberid msisdn servedmsisdn imsi servedimsi userid user customerid subid"),
    (
        "counterpart",
        "counterpartid msisdncounterpart otherparty othermsisdn otherpartyid other correspondentid contact",
    ),
    ("caller", "callerid callingnumber callingparty calling anumber anum aparty amsisdn msisdna numbera sender"),
    (
        "callee",
        "calleeid callednumber calledparty called bnumber bnum bparty bmsisdn msisdnb numberb recipient recipientid receiver",
    ),
    ("kind", "type eventtype calltype recordtype rectype cdrtype service servicetype interaction"),
    ("direction", "dir calldirection inout"),
    ("duration", "callduration durations durationsec durationseconds totalduration seconds secs dur duree d"),
    ("tower", "towerid cellid cell cgi antennaid antenna siteid site btsid bts locationid"),
    ("counterpart_tower", "othertower othercell othercellid counterpartcell"),
    ("caller_tower", "callercell callercellid callerantenna callingcell acell acellid cella"),
    ("callee_tower", "calleecell calleecellid calleeantenna calledcell recipientantenna bcell bcellid cellb"),
    ("from", "fromtower fromcell fromsite fromid towerfrom outgoingsiteid origintower origin source src towerout"),
    ("to", "totower tocell tosite toid towerto incomingsiteid destinationtower destination target dest dst towerin"),
    ("events", "e n count numberofcalls numberofsms ncalls nsms numcalls calls nevents sms total"),
    ("unit", "unitid vehicleid vehicle deviceid device"),
    ("place", "placeid area areaid h3 tower cellid"),
    ("lon", "longitude lng long x"),
    ("lat", "latitude y"),
    ("area", "areaid areacode pcode adm4pcode adm3pcode adm2pcode adm1pcode gid4 gid3 gid2 gid1 geoid shapeid code id"),
    ("name", "areaname nom nombre adm4en adm3en adm2en adm1en name4 name3 name2 name1 shapename"),
    ("region", "regionid regioncode regionname reg province adm1pcode gid1"),
];

/// The positions of the columns that may be `ours`, the likeliest first.
pub fn candidates<S: AsRef<str>>(ours: &str, theirs: &[S]) -> Vec<usize> {
    let theirs: Vec<_> = theirs.iter().map(|name| loose(name.as_ref())).collect();
    let has = |name: &str| theirs.iter().any(|other| other == name);
    let synonyms = SYNONYMS.iter().find(|entry| entry.0 == ours).map_or("", |entry| entry.1);
    let own = loose(ours);
    let spellings = match ours {
        // "Tower outgoing" and "tower incoming".
        "from" if has("to") && has("ti") => vec!["to"],
        "to" if has("to") && has("ti") => vec!["ti"],
        _ => std::iter::once(own.as_str()).chain(synonyms.split_whitespace()).collect(),
    };
    spellings.iter().filter_map(|spelling| theirs.iter().position(|name| name == spelling)).collect()
}

/// The kind of rows that a path speaks of, as in `lake/sms`.
pub fn kind_in(path: &str) -> Option<Kind> {
    let path = path.to_lowercase();
    let words: Vec<_> = path.split(|c: char| !c.is_alphabetic()).collect();
    let kinds = [
        (Kind::Call, &["voice", "call", "calls", "voix", "appels"][..]),
        (Kind::Sms, &["sms", "text", "texts"]),
        (Kind::Data, &["gprs", "mds"]),
    ];
    let mut named = kinds.iter().filter(|(_, known)| known.iter().any(|word| words.contains(word)));
    named.next().filter(|_| named.next().is_none()).map(|found| found.0)
}
