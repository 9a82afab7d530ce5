//! What operators call our columns.

use itertools::Itertools;

use crate::tables::names::loose;

/// In order of trust, without case or punctuation. Our own name always comes first.
const SYNONYMS: [(&str, &str); 28] = [
    (
        "time",
        "timestamp datetime dh datehour dateheure fechahora starttime startdatetime starttimestamp eventtime \
         eventtimestamp eventdatetime calltime calldatetime callstart callstarttime starttimeutc timeinterval ts start \
         dt date calldate startdate eventdate day fecha jour hour",
    ),
    (
        "subscriber",
        "subscriberid msisdn servedmsisdn msisdnhash hashedmsisdn phonenumber phone abonne imsi servedimsi userid \
         user customerid subid",
    ),
    (
        "counterpart",
        "counterpartid msisdncounterpart counterparty otherparty othermsisdn otherpartyid othernumber other \
         correspondentid correspondent correspondant contact",
    ),
    (
        "caller",
        "callerid callermsisdn callingnumber callingparty callingpartynumber callingmsisdn callingnum calling anumber \
         anum aparty amsisdn msisdna numbera sender senderid originatingnumber fromnumber appelant numeroappelant",
    ),
    (
        "callee",
        "calleeid calleemsisdn callednumber calledparty calledpartynumber calledmsisdn callednum called bnumber bnum \
         bparty bmsisdn msisdnb numberb recipient recipientid receiver receiverid terminatingnumber tonumber appele \
         numeroappele",
    ),
    ("kind", "type eventtype calltype recordtype rectype cdrtype service servicetype interaction txntype tipo"),
    ("direction", "dir calldirection inout sens"),
    ("duration", "callduration durations durationsec durationseconds totalduration seconds secs dur duree duracion d"),
    (
        "tower",
        "towerid cellid cell cgi ecgi ci eci cid cellidentity firstcellid startcellid cellule celda antennaid antenna \
         antenne siteid site sitecode btsid bts locationid",
    ),
    ("counterpart_tower", "othertower othercell othercellid counterpartcell"),
    ("caller_tower", "callercell callercellid callerantenna callingcell callingcellid acell acellid cella cellida"),
    (
        "callee_tower",
        "calleecell calleecellid calleeantenna calledcell calledcellid recipientantenna bcell bcellid cellb cellidb",
    ),
    ("from", "fromtower fromcell fromsite fromid towerfrom outgoingsiteid origintower origin source src towerout"),
    ("to", "totower tocell tosite toid towerto incomingsiteid destinationtower destination target dest dst towerin"),
    (
        "events",
        "e n count numberofcalls numberofsms ncalls nsms numcalls numsms nbcalls nbsms callcount smscount calls nevents \
         sms total",
    ),
    ("bytes", "totalbytes databytes bytestotal volumebytes datavolume totalvolume volume octets"),
    (
        "amount",
        "amt topupamount rechargeamount rechargevalue topupvalue facevalue transactionamount txnamount transferamount \
         paymentamount montant monto valor",
    ),
    ("sender", "senderid sendermsisdn payer payerid payermsisdn frommsisdn from debitparty expediteur"),
    (
        "recipient",
        "recipientid recipientmsisdn receiver receiverid receivermsisdn payee payeeid payeemsisdn tomsisdn to \
         creditparty beneficiary beneficiaire",
    ),
    ("count", "counts users subscribers people devices activity n"),
    ("id", "towerid cellid code name"),
    ("unit", "unitid vehicleid vehicle deviceid device"),
    ("place", "placeid area areaid h3 tower cellid squareid"),
    ("lon", "longitude longitud lng long londd x"),
    ("lat", "latitude latitud latdd y"),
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
    let exact = spellings.iter().filter_map(|spelling| theirs.iter().position(|name| name == spelling));
    let stems: &[&str] = match ours {
        "duration" => &["duration", "duree"],
        "lon" => &["longitud"],
        "lat" => &["latitud"],
        _ => &[],
    };
    let alike = theirs.iter().positions(|name| stems.iter().any(|stem| name.contains(stem)));
    exact.chain(alike).unique().collect()
}

/// In lower case: `durationMs` and `DURATION_MS` both have `duration` and `ms`.
pub fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (before, letter) in std::iter::once(' ').chain(name.chars()).tuple_windows() {
        spaced.extend((before.is_lowercase() && letter.is_uppercase()).then_some(' '));
        spaced.push(if letter.is_alphabetic() { letter } else { ' ' });
    }
    spaced.split_whitespace().map(loose).collect()
}

pub fn has_word(name: &str, any: &[&str]) -> bool {
    words(name).iter().any(|word| any.contains(&word.as_str()))
}
