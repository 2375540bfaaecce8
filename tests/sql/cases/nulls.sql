select null and false, null and true, null or true, null or false, not null, null = null, null is null;
> false|null|true|null|null|null|true

select 1 in (1, null), 2 in (1, null), 2 not in (1, null), null in (1), 2 not in (1, 3);
> true|null|null|null|true

select null is distinct from null, 1 is distinct from null, 1 is not distinct from 1, null is true, null is not false, null::boolean is unknown;
> false|true|true|false|true|true

create table t (a bigint, b text); insert into t values (1, 'x'), (null, 'y'), (2, null), (null, null);

select a from t order by a;
> 1
> 2
> null
> null

select a from t order by a desc;
> null
> null
> 2
> 1

select a from t order by a nulls first;
> null
> null
> 1
> 2

select count(*), count(a), count(distinct b), sum(a), avg(a), min(b), max(b) from t;
> 4|2|2|3|1.5|x|y

select count(*), count(a), sum(a), avg(a), min(b), bool_and(a > 0), string_agg(b, ','), stddev(a) from t where false;
> 0|0|null|null|null|null|null|null

select a, count(*) from t where false group by a;

select a, count(*) from t group by a;
> null|2
> 2|1
> 1|1

select distinct a from t;
> null
> 2
> 1

select count(*) from t where 3 not in (select a from t);
> 0

select count(*) from t where a not in (select a from t where false);
> 4

select 1 in (select a from t), 3 in (select a from t), null::bigint in (select a from t where false);
> true|null|false

select 3 > all (select a from t), 0 > all (select a from t), 3 > any (select a from t), 1 = all (select a from t where false);
> null|false|true|true

select count(*) from t x join t y on x.a = y.a;
> 2

select count(*) from t x join t y on x.a is not distinct from y.a;
> 6

select 'a' || null, concat('a', null, 1), concat_ws('-', 'a', null, 'b'), coalesce(null, null), length(null);
> null|a1|a-b|null|null

select case null when null then 1 else 2 end, case when null then 1 end;
> 2|null

select a from t except select 1;
> null
> 2

select a from t intersect select null;
> null

select (1, 2) = (1, null), (1, 2) = (2, null), (1, 2) < (1, 3), (1, 2) >= (1, 2), (0, null) < (1, 3), (null, 1) < (1, 3), (1, 2) in ((1, 2), (3, 4));
> null|false|true|true|true|null|true

select a from t order by a limit null offset null;
> 1
> 2
> null
> null
