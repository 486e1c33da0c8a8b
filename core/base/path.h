/* Ordinary paths, and the folders above a folder. */
#ifndef HUFFFS_PATH_H
#define HUFFFS_PATH_H

#include <stdbool.h>
#include <sys/stat.h>

/* Opens the folder of an ordinary path, and points *name at the last part of that. */
int dir_of_path(const char *path, const char **name);

/* Closes `dir` and opens its parent. ENOENT at the top. */
int dir_go_up(int dir);

/* Whether `dir` is the folder with this status, or lies below it. */
bool dir_is_within(int dir, const struct stat *folder);

/* "folder/name", or "name" if `folder` is empty. The caller frees it. NULL if memory runs out. */
char *path_join(const char *folder, const char *name);

/* Whether one of its names is "..". */
bool path_climbs(const char *path);

/* The part of the absolute `path` below `folder`: empty if they are equal, NULL if outside. */
const char *path_below(const char *path, const char *folder);

#endif
