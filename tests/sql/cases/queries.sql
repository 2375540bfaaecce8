create table a (id bigint, k bigint, s text); insert into a values (1, 10, 'x'), (2, 10, 'y'), (3, 20, 'x'), (4, null, 'z');

create table b (k bigint, v bigint); insert into b values (10, 1), (10, 2), (30, 3), (null, 4);

select k, id, v from a join b using (k);
> 10|1|1
> 10|1|2
> 10|2|1
> 10|2|2

select k, id, v from a full join b using (k);
> 10|1|1
> 10|1|2
> 10|2|1
> 10|2|2
> 20|3|null
> null|4|null
> 30|null|3
> null|null|4

select k, id, v from a right join b using (k) where id is null;
> 30|null|3
> null|null|4

select id, v from a left join b on a.k = b.k and v > 1;
> 1|2
> 2|2
> 3|null
> 4|null

select id, v from a left join b on a.k = b.k where v > 1;
> 1|2
> 2|2

select id, v from a left join b on id = 1 and v = 3;
> 1|3
> 2|null
> 3|null
> 4|null

select id, x from a left join (select k, 'found' as x from b) c on a.k = c.k where id > 2;
> 4|null
> 3|null

select k from a, b;
! ambiguous

select id, (select count(*) from b where b.k = a.k), (select max(v) from b where b.k = a.k) from a;
> 1|2|2
> 2|2|2
> 3|0|null
> 4|0|null

select (select v from b);
! more than one row

select id, (select v from b where v = id + 3) from a;
> 1|4
> 2|null
> 3|null
> 4|null

select id from a where exists (select 1 from b where b.k = a.k and exists (select 1 from a c where c.id = b.v and c.s = a.s));
> 1
> 2

select id, n from a, lateral (select count(*) as n from b where v <= id) c;
> 1|1
> 2|2
> 3|3
> 4|4

select id, v from a left join lateral (select v from b where b.k = a.k order by v desc limit 1) c on true;
> 1|2
> 2|2
> 3|null
> 4|null

select id, i from a cross join generate_series(3, id) i;
> 3|3
> 4|3
> 4|4

select k % 20 as m, count(*) from a group by m having count(*) > 1;
> 10|2

select s, sum(id) from a group by 1 order by sum(id) desc, s;
> x|4
> z|4
> y|2

select id, count(*) from a group by k;
! GROUP BY

select id from a where count(*) > 1;
! WHERE

select 1 from a having count(*) > 9;

select count(*) filter (where s = 'x'), sum(distinct k), count(distinct s) filter (where id > 1), bool_or(k > 15), bool_and(k > 15) from a;
> 2|30|3|true|false

select stddev(id), stddev_pop(id), variance(id), percentile_cont(0.25) within group (order by id), percentile_disc(0.5) within group (order by id desc) from a;
> 1.2909944487358056|1.1180339887498948|1.6666666666666667|1.75|3

select distinct on (s) s, id from a order by s, id desc;
> x|3
> y|2
> z|4

select distinct s from a order by id;
! DISTINCT

select id as k from a order by k desc limit 2;
> 4
> 3

select id from a order by -id limit 2 offset 1;
> 3
> 2

select id from a order by id fetch first 2 rows only;
> 1
> 2

select id from a limit -1;
! negative

select k from a union select k from b order by 1;
> 10
> 20
> 30
> null

select k from a intersect all select k from b;
> null
> 10
> 10

select k from a except all select 10;
> null
> 10
> 20

select 1 union select 2.5 union all select null;
> 1
> 2.5
> null

select 1 union select 1, 2;
! columns

(select id from a order by id limit 1) union all (select id from a order by id desc limit 1) order by 1;
> 1
> 4

with c as (select k, count(*) n from a group by k), d(m) as (select max(n) from c) select k from c, d where n = m;
> 10

with a as (select id + 1 as id from a) select min(id) from a;
> 2

with r as (select random() as x) select count(*) from r p join r q on p.x = q.x;
> 1

select * from (values (1, 'a'), (2, null)) t(n, s) where n = 2;
> 2|null

select id, row_number() over w, rank() over (order by k), dense_rank() over (order by k) from a window w as (order by id desc) order by id;
> 1|4|1|1
> 2|3|1|1
> 3|2|3|2
> 4|1|4|3

select id, lag(id) over w, lead(id, 2, -1) over w, first_value(s) over w, last_value(s) over w from a window w as (order by id) order by id;
> 1|null|3|x|x
> 2|1|4|x|y
> 3|2|-1|x|x
> 4|3|-1|x|z

select id, sum(id) over (order by k), sum(id) over (order by id rows between 1 preceding and 1 following), avg(id) over (partition by s), count(*) over () from a order by id;
> 1|3|3|2|4
> 2|3|6|2|4
> 3|6|9|2|4
> 4|10|7|4|4

select s, sum(sum(id)) over (order by s), count(*) / sum(count(*)) over () from a group by s order by s;
> x|4|0.5
> y|6|0.25
> z|10|0.25

select id, ntile(3) over (order by id), percent_rank() over (order by k), cume_dist() over (order by k) from a order by id;
> 1|1|0|0.5
> 2|1|0|0.5
> 3|2|0.6666666666666666|0.75
> 4|3|1|1

select id, string_agg(s, '') over (order by id), count(*) filter (where s = 'x') over (order by id) from a order by id;
> 1|x|1
> 2|xy|1
> 3|xyx|2
> 4|xyxz|2

select id from a where row_number() over () = 1;
! WHERE

select k, (select count(*) from b where b.k = a.k) from a group by k;
> null|0
> 10|2
> 20|0

select id from a where (k, id) in (select k, v from b);
> 1
> 2

select A.ID, "s" from A where Id = 1;
> 1|x

-- So many groups, met so far apart, that their rows go past the table of groups.
select count(*), sum(c), sum(s), max(m), count(t), sum(length(t)) from (
select count(*) c, sum(n) s, min(n) m, string_agg(case when n % 2 = 0 then 'ab' end, ',') t
from generate_series(0, 59999) as s(n) group by n % 20000) g;
> 20000|60000|1799970000|19999|10000|80000

-- Enough rows for the loops over whole columns, with runs of one key, and nulls in some of them.
select k, count(*), count(v), sum(v), avg(v * 0.5::float8), sum(n::float8 / 4) from (select n, n / 20 as k, case when n = 25 then null else n end as v from generate_series(0, 59) as numbers (n) order by n) t group by k;
> 0|20|20|190|4.75|47.5
> 1|20|19|565|14.868421052631579|147.5
> 2|20|20|990|24.75|247.5

select k, string_agg(n::text, '' order by n) from (select n, n % 4 as k from generate_series(1, 10) as numbers (n)) t group by k having count(*) > 2 and k > 0 and string_agg(n::text, '' order by n) <> '159';
> 2|2610

select string_agg(n::text, '') from generate_series(1, 3) as numbers (n) having min(n) > 1;

select sum(case when n::float8 / 2 < 3 then 1 when n > 18 then 100 end) from generate_series(1, 20) as numbers (n);
> 205

select sum(n::bigint * 4611686018427387904) from generate_series(-2, 20) as numbers (n);
! out of range

select sum(1 / (n - 7)::float8) from generate_series(1, 20) as numbers (n);
! division by zero
