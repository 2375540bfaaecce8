create table t (id bigint, x double precision, s text, d date);

insert into t (s, id) values ('a', 1), ('b', 2); insert into t values (3, 1, 'c', '2024-01-02');

select id, x, s, d::text from t;
> 1|null|a|null
> 2|null|b|null
> 3|1|c|2024-01-02

insert into t (id, s) select id + 10, s from t;

select count(*) from t;
> 6

update t set id = id + 1, x = id where id > 10;

select id, x from t where id > 10;
> 12|11
> 13|12
> 14|13

update t set x = (select max(id) from t) - id;

select sum(x) from t;
> 39

update t set s = o.name from (values (1, 'one'), (2, 'two')) o(id, name) where o.id = t.id;

select s from t where id < 4;
> c
> one
> two

update t set (id, x) = (x, id) where id = 1;

select id, x from t where s = 'one';
> 13|1

insert into t (id) values ('x');
! "x"

insert into t (id) values (1, 2);
! values

insert into t (nope) values (1);
! nope

update t set id = 1 / (id - 3);
! division by zero

delete from t using t o where t.s = o.s and t.id > o.id;

select id, s from t;
> 3|c
> 12|a
> 13|b
> 2|two
> 13|one

with old as (select id from t where d is not null) delete from t where id in (select id from old);

select count(*) from t;
> 4

insert into t (id, s) values (2.6, 5);

select id, s from t where x is null;
> 3|5

alter table t add column n bigint; alter table t rename column s to name; alter table t drop column x;

select id, name, n from t where id = 2;
> 2|two|null

alter table t add column n text;
! already

alter table t add column if not exists n text; drop table if exists missing; create table if not exists t (z int);

create table t (z int);
! already

create index by_id on t (id); create table u as select id * 2 as twice from t;

select count(*) from t join u on id = twice;
> 0

begin; delete from t; rollback;

select count(*) from t;
> 5

drop index by_id; alter table u rename to v; drop table t, v;

select * from v;
! "v"
