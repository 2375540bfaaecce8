create table spots (name text, place geometry(point, 3067));
insert into spots values ('a', 'POINT(0 0)'), ('b', 'POINT(1 0)'), ('c', 'POINT(5 0)'), ('d', null);

-- A layer is its fid, its attributes and its geometry, which answers to both names.
select *, st_x(place) from spots where name = 'b';
> 2|b|POINT (1 0)|1

describe spots;
> fid|bigint|null
> name|text|null
> geometry|geometry|EPSG:3067

show tables;
> spots|4|EPSG:3067

select fid, name from spots group by fid having fid = 1;
> 1|a

-- A row is its own neighbour, and other conditions apply afterwards.
select a.name, b.name from spots a join spots b on st_knn(a.place, b.place, 2, false) where a.name <> b.name;
> a|b
> b|a
> c|b

-- The distance that the search has measured serves again, in either order, and below a grouping.
select a.name, max(st_distance(b.place, a.place)), sum(st_distance(a.place, b.place)) from spots a
join spots b on st_knn(a.place, b.place, 3) where st_distance(a.place, b.place) < 5 group by 1;
> a|1|1
> b|4|5
> c|4|4

select a.name, st_distance(st_translate(a.place, 0, 3), b.place) from spots a
join spots b on st_knn(st_translate(a.place, 0, 3), b.place, 1);
> a|3
> b|3
> c|3

select st_direction(b.place, a.place) from spots a, spots b where a.name = 'a' and b.name = 'c';
> E

-- A literal takes the system of what it meets, and that goes through CASE and UNION.
select distinct st_srid(g) from (select case when fid = 1 then place else st_point(0, 0) end from spots union all select st_point(1, 1)) t(g);
> 3067

select place::geography from spots;
! ST_Transform

insert into spots (place) values (st_setsrid(st_point(0, 0), 4326));
! ST_Transform

update spots set fid = 9;
! a fid cannot be written

delete from spots where name = 'a';
update spots set place = st_translate(place, 1, 1);
insert into spots (name) values ('e');
select fid, name from spots;
> 2|b
> 3|c
> 4|d
> 5|e

-- A column called fid gives a new layer its fids, if it can.
create table copy as select * from spots where name > 'b';
insert into copy select * from spots where name = 'b';
select fid, name from copy;
> 3|c
> 4|d
> 5|e
> 6|b

create table pairs as select a.fid from spots a, spots b where a.fid = 3 and b.fid < 4;
select * from pairs;
> 1|3
> 2|3

create table plain (n int);
alter table plain add column geom geometry;
insert into plain select 1, place from spots where name = 'b';
select *, st_srid(geom) from plain;
> 1|1|POINT (2 1)|3067

alter table spots drop column place;
! only attributes

select nmae from spots;
! "name"

select st_aera(place) from spots;
! st_area

with recursive r as (select 1) select * from r;
! RECURSIVE

select name from spots group by rollup (name);
! not supported

select * from spots for update;
! not supported

select * from spots tablesample system (10);
! not supported

create table keyed (id int primary key);
! not supported

delete from spots returning name;
! RETURNING

savepoint here;
! not supported

create view v as select 1;
! not supported
