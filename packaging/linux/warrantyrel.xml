<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-warrantyrel-project">
    <comment>WarrantyRel project</comment>
    <sub-class-of type="application/zip"/>
    <icon name="warrantyrel"/>
    <glob pattern="*.wrel"/>
  </mime-type>
</mime-info>
