- name: Look for the role's unit
  ansible.builtin.stat:
    path: /etc/systemd/system/lemnet-{{ inventory_hostname }}.service
  register: unit_file

- name: Stop the role
  ansible.builtin.systemd:
    name: lemnet-{{ inventory_hostname }}.service
    state: stopped
    enabled: false
  when: unit_file.stat.exists
